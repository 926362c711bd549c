"""Runs in NMR-EsPy's own environment: `pureshift_peer_child.py DATASET`.

The settings are those that its authors chose for dexamethasone. The last line printed is a JSON
list of the shifts in ppm and the integrals.
"""

import json
import sys

import nmrespy
import numpy as np

PHASE = {"p0": -2.152, "p1": -6.152, "pivot": 3294}
NOISE_PPM = (7.9, 7.8)
# Each region, and its model order where the authors gave one.
REGIONS = {
    (7.45, 7.15): None,
    (6.4, 5.9): None,
    (5.5, 4.8): None,
    (4.8, 4.3): None,
    (4.25, 3.97): 22,
    (3.0, 2.87): None,
    (2.68, 2.565): None,
    (2.413, 2.26): None,
    (2.2, 2.03): None,
    (1.85, 1.7): None,
    (1.7, 1.25): None,
    (1.14, 1.0): None,
    (1.0, 0.65): 3,
}


def main(dataset):
    np.random.seed(1)  # its band filter adds synthetic noise
    estimator = nmrespy.Estimator2DJ.new_bruker(dataset)
    estimator.phase_data(**PHASE)
    estimator.baseline_correction()
    for region, order in REGIONS.items():
        estimator.estimate(
            region=region,
            noise_region=NOISE_PPM,
            region_unit="ppm",
            initial_guess=order,
            max_iterations=200,
            check_neg_amps_every=25,
            output_mode=None,
        )
    estimator.predict_multiplets(rm_spurious=True)
    estimator.cupid_spectrum()
    groups, areas = estimator.predict_multiplets(), estimator.get_params()[:, 0]
    mhz = estimator.sfo[1]
    print(json.dumps([[float(hz / mhz), float(areas[list(k)].sum())] for hz, k in groups.items()]))


if __name__ == "__main__":
    main(sys.argv[1])
