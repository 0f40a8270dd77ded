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

#define SMARTDOA_FLAG_MORE_SOURCES 256

#define SMARTDOA_FLAG_BAD_SENSOR 512

#define SMARTDOA_FLAG_MOVING_SOURCE 1024

#define SMARTDOA_FLAG_RECEIVER_FAULT 2048

// An estimator and its memory. One thread may use it at a time.
typedef struct SmartdoaEstimator SmartdoaEstimator;

// What to estimate. Zero or null in any field but `n_sensors` means its default.
typedef struct {
  size_t n_sensors;
  // Default: found from the data.
  size_t n_sources;
  // The most sources to look for. Default: `2 * n_sensors - 3`, and at most 12.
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
  // A sum of `SMARTDOA_FLAG_` constants; zero when no test found a doubt.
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

// The library's version, such as "0.2.0".
const char *smartdoa_version(void);

// The rms error of the steering vectors, as a share. NaN for a null estimator.
//
// # Safety
// `estimator` must be null, or from `smartdoa_create` and in use on no other thread.
double smartdoa_array_error(const SmartdoaEstimator *estimator);

// Each source's elevation in degrees. Null unless there are sources and it is estimated.
//
// # Safety
// As for `smartdoa_array_error`.
const double *smartdoa_elevations(const SmartdoaEstimator *estimator);

// The elevations' standard errors, likewise.
//
// # Safety
// As for `smartdoa_array_error`.
const double *smartdoa_elevation_std(const SmartdoaEstimator *estimator);

// Another angle that fits as well as that of `source`, or NaN if there is none.
//
// # Safety
// As for `smartdoa_array_error`.
double smartdoa_twin(const SmartdoaEstimator *estimator, size_t source);

// The causes of any of `flags`, in UTF-8, one a line. The text lasts until the next such call, and
// is empty if none of the flags is set. Unlike an estimate, this allocates.
//
// # Safety
// As for `smartdoa_array_error`.
const char *smartdoa_causes(SmartdoaEstimator *estimator, uint32_t flags);

// Sets a floor under the rms error of the steering vectors, as a share; 0 trusts the array. Until
// this is called the error is estimated.
//
// # Safety
// `estimator` must be null, or from `smartdoa_create` and in use on no other thread.
int32_t smartdoa_set_array_error(SmartdoaEstimator *estimator, double array_error);

// Gives the array any shape, in place of the settings' line: `xyz` holds x, y and z for each
// sensor in turn, in wavelengths. `facing` is null, or a vector towards the sources' side.
// `elevation` points to the sources' elevation in degrees, or is null to have it estimated.
//
// # Safety
// As for `smartdoa_set_array_error`. The other pointers must be null or to as many values as said.
int32_t smartdoa_set_positions(SmartdoaEstimator *estimator,
                               const double *xyz,
                               const double *elevation,
                               const double *facing);

// Sets a calibration, after `smartdoa_set_positions`: `response` is the `n_sensors` squared complex
// pairs of its matrix, row by row, and `direction_error` its error in degrees, as an array file has.
//
// # Safety
// As for `smartdoa_set_positions`.
int32_t smartdoa_set_response(SmartdoaEstimator *estimator,
                              const double *response,
                              double direction_error);

// Measures angles clockwise from north, from 0 to 360. `heading` is the compass bearing of +x.
//
// # Safety
// As for `smartdoa_set_array_error`.
int32_t smartdoa_set_compass(SmartdoaEstimator *estimator, double heading);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SMARTDOA_H */
