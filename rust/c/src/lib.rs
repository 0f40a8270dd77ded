//! The C interface: create, estimate, destroy. No panic crosses it.

mod details;
mod options;
mod types;

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use smartdoa::limits::{MAX_SENSORS, MAX_SOURCES};
use smartdoa::{
    Array, C32, C64, Convention, Error, Estimate, Estimator, Method, Model, Result, Samples,
    Settings, Snapshots,
};
pub use {details::*, options::*, types::*};

/// An estimator and its memory. One thread may use it at a time.
pub struct SmartdoaEstimator {
    estimator: Estimator,
    options: Options,
    causes: CString,
    n_sensors: usize,
    samples: u32,
    init: Vec<f64>,
    estimate: Estimate,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs `call`, and turns an error or a panic into a code and this thread's message.
fn guard(call: impl FnOnce() -> Result<()>) -> i32 {
    let (code, message) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => return SMARTDOA_OK,
        Ok(Err(Error::Data(message))) => (SMARTDOA_ERROR_DATA, message),
        Ok(Err(error)) => (SMARTDOA_ERROR_ARGUMENT, error.to_string()),
        Err(_) => (SMARTDOA_ERROR_INTERNAL, "smartdoa failed inside; please report this".into()),
    };
    // During a thread's exit there may be nowhere left to keep the message.
    let _ = LAST_ERROR.try_with(|last| last.replace(CString::new(message).unwrap_or_default()));
    code
}

fn refusal(argument: &str, problem: &str) -> Error {
    Error::Argument(format!("{argument} {problem}"))
}

/// # Safety
/// A pointer that is neither null nor misaligned must be to `len` values that outlive `'a`.
unsafe fn borrow<'a, T>(pointer: *const T, len: usize, argument: &str) -> Result<&'a [T]> {
    if pointer.is_null() || !pointer.is_aligned() {
        Err(refusal(argument, "is null or misaligned"))
    } else if len > isize::MAX as usize / size_of::<T>() {
        Err(refusal(argument, "is longer than any memory"))
    } else {
        // SAFETY: by the checks above and the caller's promise.
        Ok(unsafe { std::slice::from_raw_parts(pointer, len) })
    }
}

/// # Safety
/// As for [`borrow`].
unsafe fn copy<T: Clone>(pointer: *const T, len: usize, argument: &str) -> Result<Option<Vec<T>>> {
    // SAFETY: the caller's promise.
    (!pointer.is_null())
        .then(|| unsafe { borrow(pointer, len, argument) }.map(<[T]>::to_vec))
        .transpose()
}

fn choose<T: Copy>(options: &[T], index: u32, argument: &str) -> Result<T> {
    let unknown = || refusal(argument, &format!("must be under {}, got {index}", options.len()));
    options.get(index as usize).copied().ok_or_else(unknown)
}

/// # Safety
/// The settings' pointers must be null or to as many values as their fields say.
unsafe fn convert(given: &SmartdoaSettings) -> Result<Settings> {
    const MODELS: [Model; 3] = [Model::Auto, Model::ConstantModulus, Model::Arbitrary];
    const CONVENTIONS: [Convention; 3] =
        [Convention::Broadside, Convention::Mirrored, Convention::Axis];
    let n = given.n_sensors;
    if !(2..=MAX_SENSORS).contains(&n) {
        return Err(refusal("n_sensors", &format!("must be from 2 to {MAX_SENSORS}, got {n}")));
    } else if given.time_limit.is_nan() || given.time_limit < 0.0 {
        return Err(refusal("time_limit", "must be zero or more seconds"));
    }
    choose(&[(); 4], given.samples, "samples")?;
    let chosen = |count: usize| (count > 0).then_some(count);
    let array = Array {
        // SAFETY: the caller's promise; a complex number is laid out as a pair.
        positions: unsafe { copy(given.positions, n, "positions") }?,
        calibration: unsafe { copy(given.calibration.cast::<C64>(), n, "calibration") }?,
        spacing: if given.spacing == 0.0 { Array::default().spacing } else { given.spacing },
        convention: choose(&CONVENTIONS, given.convention, "convention")?,
    };
    Ok(Settings {
        n_sources: chosen(given.n_sources),
        max_sources: chosen(given.max_sources),
        array,
        method: choose(&Method::ALL, given.method, "method")?,
        model: choose(&MODELS, given.model, "model")?,
        start: None,
        time_limit: Duration::try_from_secs_f64(given.time_limit)
            .ok()
            .filter(|_| given.time_limit > 0.0),
        threads: chosen(given.threads),
    })
}

/// Checks `settings`, copies them, and sets `*estimator`, which is null after a failure.
///
/// # Safety
/// Each pointer must be null, or valid for what its type and description say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_create(
    settings: *const SmartdoaSettings,
    estimator: *mut *mut SmartdoaEstimator,
) -> i32 {
    guard(|| {
        // SAFETY: the caller's promise, for this and the blocks below.
        unsafe { borrow(estimator, 0, "estimator") }?;
        unsafe { estimator.write(std::ptr::null_mut()) };
        let given = &unsafe { borrow(settings, 1, "settings") }?[0];
        let options = Options::new(unsafe { convert(given) }?);
        let handle = SmartdoaEstimator {
            estimator: options.build()?,
            options,
            causes: CString::default(),
            n_sensors: given.n_sensors,
            samples: given.samples,
            init: Vec::with_capacity(MAX_SOURCES),
            estimate: Estimate::default(),
        };
        unsafe { estimator.write(Box::into_raw(Box::new(handle))) };
        Ok(())
    })
}

/// Estimates from `n_sensors * n_snapshots` complex samples. `*result` is zeroed after a failure.
///
/// `init` holds `n_init` angles to start from, and may be the last result's `angles`. For a cold
/// start, `n_init` is 0.
///
/// # Safety
/// Each pointer must be null, or valid for what its type and description say. `samples` must not
/// be a result's `signals`, and no other thread may be using `estimator`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_estimate(
    estimator: *mut SmartdoaEstimator,
    samples: *const c_void,
    n_snapshots: usize,
    init: *const f64,
    n_init: usize,
    result: *mut SmartdoaResult,
) -> i32 {
    guard(|| {
        // SAFETY: the caller's promise, for this and the blocks below. Zero is valid in each field.
        unsafe { borrow(result, 0, "result") }?;
        unsafe { result.write_bytes(0, 1) };
        let handle =
            unsafe { estimator.as_mut() }.ok_or_else(|| refusal("estimator", "is null"))?;
        // The start is copied first, because it may be the very angles about to be overwritten.
        handle.init.clear();
        if n_init > MAX_SOURCES {
            return Err(refusal("n_init", &format!("is past the limit of {MAX_SOURCES}")));
        } else if n_init > 0 {
            handle.init.extend(unsafe { borrow(init, n_init, "init") }?);
        }
        let len = n_snapshots.saturating_mul(handle.n_sensors);
        let samples: Samples = match handle.samples & SMARTDOA_SAMPLES_FLOAT {
            0 => unsafe { borrow(samples.cast::<C64>(), len, "samples") }?.into(),
            _ => unsafe { borrow(samples.cast::<C32>(), len, "samples") }?.into(),
        };
        let y = match handle.samples & SMARTDOA_SAMPLES_INTERLEAVED {
            0 => Snapshots::by_sensor(samples, handle.n_sensors)?,
            _ => Snapshots::interleaved(samples, handle.n_sensors)?,
        };
        let (init, out) = ((n_init > 0).then_some(&handle.init[..]), &mut handle.estimate);
        handle.estimator.estimate(y, init, out)?;
        let arbitrary = out.model == Model::Arbitrary;
        let found = SmartdoaResult {
            n_sources: out.angles.len(),
            angles: out.angles.as_ptr(),
            std: out.std.as_ptr(),
            amplitudes: out.amplitudes.as_ptr(),
            signals: out.signals.as_ptr().cast(),
            cost: out.cost,
            noise_variance: out.noise_variance,
            model: if arbitrary { SMARTDOA_MODEL_ARBITRARY } else { SMARTDOA_MODEL_CM },
            flags: out.flags.bits(),
        };
        unsafe { result.write(found) };
        Ok(())
    })
}

/// Frees an estimator and its results. Null is ignored.
///
/// # Safety
/// `estimator` must be null, or from `smartdoa_create` and not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn smartdoa_destroy(estimator: *mut SmartdoaEstimator) {
    if !estimator.is_null() {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(estimator) });
    }
}

/// The message of this thread's last failure, which lasts until its next. Never null.
#[unsafe(no_mangle)]
pub extern "C" fn smartdoa_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[cfg(test)]
#[test]
fn a_panic_becomes_a_code() {
    assert_eq!(guard(|| panic!("on purpose")), SMARTDOA_ERROR_INTERNAL);
}
