"""Runs in NMR-EsPy's own environment: `peaks_peer_child.py DATASET REGIONS_JSON OUTPUT_NPZ`."""

import json
import sys
import time

import nmrespy
import numpy as np

# The phase that NMR-EsPy's manual gives for this data set, and its example's noise region.
PHASE = {"p0": 2.653, "p1": -5.686, "pivot": 13596}
NOISE_PPM = (8.01, 7.99)
ZERO_FILLING = 4


def real_spectrum(samples):
    samples = np.concatenate([samples[:1] / 2, samples[1:]])
    return np.fft.fftshift(np.fft.fft(samples, ZERO_FILLING * len(samples))).real


def main(dataset, regions, output):
    np.random.seed(1)  # its band filter adds synthetic noise
    start = np.array([time.process_time(), time.perf_counter()])
    estimator = nmrespy.Estimator1D.new_bruker(dataset)
    estimator.phase_data(**PHASE)
    estimator.baseline_correction()
    for region in json.loads(regions):
        estimator.estimate(tuple(region), NOISE_PPM, region_unit="ppm", output_mode=None)
    seconds = [time.process_time(), time.perf_counter()] - start

    measured = real_spectrum(estimator.data)
    hz = np.fft.fftshift(np.fft.fftfreq(len(measured), 1 / estimator.sw()[0]))
    np.savez(
        output,
        ppm=(hz + estimator.offset()[0]) / estimator.sfo[0],
        measured=measured,
        model=real_spectrum(estimator.make_fid(estimator.get_params())),
        lines_ppm=estimator.get_params(funit="ppm")[:, 2],
        seconds=seconds,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
