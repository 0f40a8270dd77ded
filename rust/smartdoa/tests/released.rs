//! A program written against release 0.1.0. It names every field and matches every variant that
//! was open then, so it stops compiling if one is added.

use std::time::Duration;

use smartdoa::admm::{self, Projection};
use smartdoa::{
    Array, C32, C64, Convention, Error, Estimate, Estimator, Flags, Method, Model, Samples,
    Settings, Snapshots, Spectrum, Stage, Status, calibrate, crb, limits, simd_level, spectrum,
};

#[test]
fn it_compiles_and_gives_the_same_answers() -> Result<(), Error> {
    // Two snapshots of a source at 30°.
    let samples: Vec<C64> =
        (0..8).map(|i| C64::i().powi(i % 4) * C64::cis(f64::from(i / 4))).collect();
    let y = Snapshots::interleaved(&samples[..], 4)?;
    let array = Array {
        positions: Some(vec![0.0, 1.0, 2.0, 3.0]),
        spacing: 0.5,
        calibration: None,
        convention: Convention::Broadside,
    };
    let settings = Settings {
        n_sources: Some(1),
        max_sources: None,
        array: array.clone(),
        method: Method::Smart,
        model: Model::Auto,
        start: None,
        time_limit: Some(Duration::from_secs(60)),
        threads: Some(1),
    };
    let (estimator, mut out) = (Estimator::new(settings)?, Estimate::default());
    estimator.estimate(y, Some(&[25.0]), &mut out)?;
    estimator.estimate_interruptibly(y, None, Some(&|| false), &mut out)?;
    out.trim();
    assert!((out.angles[0] - 30.0).abs() < 1e-9 && (out.amplitudes[0] - 1.0).abs() < 1e-9);
    assert!(out.std[0] < 1e-6 && out.cost < 1e-20 && out.noise_variance < 1e-20);
    assert_eq!((out.signals.len(), out.flags, out.twins.len()), (2, Flags::empty(), 0));
    let Stage { status, iterations: _ } = out.info.refine;
    assert_eq!((status, status.name()), (Status::Converged, "converged"));
    assert_eq!(estimator.estimate_batch(&[y, y], &[&[20.0], &[]], None)?[1].angles, out.angles);

    assert!(crb(&out.angles, &out.signals, 0.01, &array, out.model)?[0] > 0.1);
    assert!((spectrum(y, &[30.0], Spectrum::Bartlett, &array, None)?[0] - 1.0).abs() < 1e-12);
    assert!(calibrate(y, 30.0, &array, None)?.iter().all(|gain| (gain - 1.0).norm() < 1e-12));
    let paper = admm::Settings {
        positions: None,
        noiseless: true,
        rho: None,
        adaptive: None,
        max_iter: None,
        tol: 1e-5,
        projection: Projection::Tracked,
        n_virtual: None,
        threads: None,
    };
    assert_eq!(admm::solve(y, 1, &paper, None)?.status, Status::Converged);

    let (Convention::Broadside | Convention::Mirrored | Convention::Axis) = array.convention;
    let (Model::Auto | Model::ConstantModulus | Model::Arbitrary) = out.model;
    let (Samples::Single(_) | Samples::Double(_)) = Samples::from(&[C32::ONE][..]);
    let methods: [Method; 7] = Method::ALL;
    assert_eq!((methods[4].name(), Flags::INVALID_INPUT.bits()), ("root-music", 128));
    assert_eq!(
        (Convention::Axis.angle(0.0), Convention::Axis.direction(90.0, "angle")?),
        (90.0, 0.0)
    );
    assert!(limits::MAX_SENSORS >= 1024 && limits::MAX_SOURCES >= 64 && !simd_level().is_empty());
    Ok(())
}
