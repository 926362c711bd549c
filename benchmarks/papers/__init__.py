"""The simulations of the two LoCapE papers, rerun. docs/methods/locape.md discusses them."""
