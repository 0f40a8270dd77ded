/* Follows two moving sources through the C interface. `make c-example` builds and runs it. */
#include <complex.h>
#include <math.h>
#include <stdio.h>

#include "smartdoa.h"

enum { SENSORS = 8, SNAPSHOTS = 16, FRAMES = 5 };

int main(void) {
    const double pi = acos(-1.0);
    const SmartdoaSettings settings = {.n_sensors = SENSORS, .n_sources = 2, .threads = 1};
    SmartdoaEstimator *estimator;
    SmartdoaResult result = {0};
    int wrong = smartdoa_create(&settings, &estimator);

    for (int frame = 0; frame < FRAMES && !wrong; frame++) {
        const double truth[2] = {-20.0 + frame, 10.0 - 0.5 * frame};
        double complex samples[SENSORS][SNAPSHOTS] = {{0}};
        for (int k = 0; k < 2; k++)
            for (int m = 0; m < SENSORS; m++)
                for (int l = 0; l < SNAPSHOTS; l++)
                    samples[m][l] += cexp(I * (pi * m * sin(truth[k] * pi / 180) + (k + 0.7) * l));

        /* The last frame's angles are the warm start; there are none at first. */
        wrong = smartdoa_estimate(estimator, samples, SNAPSHOTS, result.angles, result.n_sources,
                                  &result);
        for (size_t k = 0; k < result.n_sources; k++) {
            printf("frame %d: %7.3f degrees, flags %u\n", frame, result.angles[k], result.flags);
            wrong |= fabs(result.angles[k] - truth[k]) > 1e-6;
        }
    }
    if (wrong) fprintf(stderr, "failed: %s\n", smartdoa_last_error());
    smartdoa_destroy(estimator);
    return wrong;
}
