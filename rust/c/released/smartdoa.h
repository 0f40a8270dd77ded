#ifndef SMARTDOA_H
#define SMARTDOA_H

/* Written by cbindgen. To update it, run `make header`. */

#include <stddef.h>
#include <stdint.h>

// The call succeeded. The result may still carry flags.
#define SMARTDOA_OK 0

// A pointer is null, or a setting or shape is wrong or past a limit.
#define SMARTDOA_ERROR_ARGUMENT 1

// These samples cannot be used: NaN, infinity, all zeros, or a covariance.
#define SMARTDOA_ERROR_DATA 2

// A fault in the library. Destroy the estimator, and please report it.
#define SMARTDOA_ERROR_INTERNAL 3

#define SMARTDOA_METHOD_SMART 0

#define SMARTDOA_METHOD_ADMM 1

#define SMARTDOA_METHOD_NEWTON 2

#define SMARTDOA_METHOD_ACMA 3

#define SMARTDOA_METHOD_ROOT_MUSIC 4

#define SMARTDOA_METHOD_ESPRIT 5

#define SMARTDOA_METHOD_MUSIC 6

#define SMARTDOA_MODEL_AUTO 0

#define SMARTDOA_MODEL_CM 1

#define SMARTDOA_MODEL_ARBITRARY 2

#define SMARTDOA_CONVENTION_BROADSIDE 0

#define SMARTDOA_CONVENTION_MIRRORED 1

#define SMARTDOA_CONVENTION_AXIS 2

// Samples are pairs of `double`, real part first, and each sensor's are consecutive.
#define SMARTDOA_SAMPLES_DOUBLE 0

// Add this if the pairs are of `float`.
#define SMARTDOA_SAMPLES_FLOAT 1

// Add this if each snapshot's samples are consecutive.
#define SMARTDOA_SAMPLES_INTERLEAVED 2

#define SMARTDOA_FLAG_POOR_FIT 1

#define SMARTDOA_FLAG_WEAK_SOURCE 2

#define SMARTDOA_FLAG_NOT_CONSTANT_MODULUS 4

#define SMARTDOA_FLAG_ALIASED 8

#define SMARTDOA_FLAG_DEAD_SENSOR 16

#define SMARTDOA_FLAG_TIME_LIMIT 32

#define SMARTDOA_FLAG_NOT_CONVERGED 64

// An estimator and its memory. One thread may use it at a time.
typedef struct SmartdoaEstimator SmartdoaEstimator;

// What to estimate. Zero or null in any field but `n_sensors` means its default.
typedef struct {
  size_t n_sensors;
  // Default: found from the data.
  size_t n_sources;
  // The most sources to look for. Default: `n_sensors - 1`, and at most 8.
  size_t max_sources;
  // `n_sensors` positions in spacings. Default: 0, 1, 2 and so on.
  const double *positions;
  // In wavelengths. Default: 0.5.
  double spacing;
  // `n_sensors` complex gains, as pairs, that the samples are divided by. Default: none.
  const double *calibration;
  // A `SMARTDOA_METHOD_` constant.
  uint32_t method;
  // A `SMARTDOA_MODEL_` constant.
  uint32_t model;
  // A `SMARTDOA_CONVENTION_` constant.
  uint32_t convention;
  // A sum of `SMARTDOA_SAMPLES_` constants.
  uint32_t samples;
  // Seconds after which the best answer so far is returned. Default: no limit.
  double time_limit;
  // Threads for long records; 1 starts none. Default: one a core.
  size_t threads;
} SmartdoaSettings;

// The sources found, by ascending angle. The arrays belong to the estimator, and last until its
// next estimate or its destruction.
typedef struct {
  size_t n_sources;
  // Degrees.
  const double *angles;
  // Each angle's standard error in degrees.
  const double *std;
  const double *amplitudes;
  // Complex pairs. Source `k` of snapshot `l` is pair `l * n_sources + k`.
  const double *signals;
  double cost;
  double noise_variance;
  // `SMARTDOA_MODEL_CM` or `SMARTDOA_MODEL_ARBITRARY`.
  uint32_t model;
  // A sum of `SMARTDOA_FLAG_` constants; zero when all is well.
  uint32_t flags;
} SmartdoaResult;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Checks `settings`, copies them, and sets `*estimator`, which is null after a failure.
//
// # Safety
// Each pointer must be null, or valid for what its type and description say.
int32_t smartdoa_create(const SmartdoaSettings *settings, SmartdoaEstimator **estimator);

// Estimates from `n_sensors * n_snapshots` complex samples. `*result` is zeroed after a failure.
//
// `init` holds `n_init` angles to start from, and may be the last result's `angles`. For a cold
// start, `n_init` is 0.
//
// # Safety
// Each pointer must be null, or valid for what its type and description say. `samples` must not
// be a result's `signals`, and no other thread may be using `estimator`.
int32_t smartdoa_estimate(SmartdoaEstimator *estimator,
                          const void *samples,
                          size_t n_snapshots,
                          const double *init,
                          size_t n_init,
                          SmartdoaResult *result);

// Frees an estimator and its results. Null is ignored.
//
// # Safety
// `estimator` must be null, or from `smartdoa_create` and not used again.
void smartdoa_destroy(SmartdoaEstimator *estimator);

// The message of this thread's last failure, which lasts until its next. Never null.
const char *smartdoa_last_error(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SMARTDOA_H */
