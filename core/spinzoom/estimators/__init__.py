"""Arrays in, values out: the numerical methods. Nothing here touches a file."""
