//! What to estimate, and how. Settings are checked once, when an estimator is made.

use std::time::Duration;

use crate::error::{Result, require};
use crate::limits::MAX_SOURCES;
use crate::{Array, pool};

/// The default of `max_sources` on a large array, which sets the memory that is kept.
const DEFAULT_MAX_SOURCES: usize = 12;

/// The algorithm that finds the angles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// A start, a refine, and a search where needed: maximum likelihood.
    #[default]
    Smart,
    /// The paper's ADMM alone, to convergence.
    Admm,
    /// The same with no search.
    Newton,
    /// The analytical constant-modulus algorithm.
    Acma,
    /// Root-MUSIC.
    RootMusic,
    /// Total-least-squares ESPRIT.
    Esprit,
    /// The peaks of the MUSIC spectrum.
    Music,
}

impl Method {
    /// Every method.
    pub const ALL: [Self; 7] = [
        Self::Smart,
        Self::Admm,
        Self::Newton,
        Self::Acma,
        Self::RootMusic,
        Self::Esprit,
        Self::Music,
    ];

    /// The method's name in messages, in Python and in the command.
    pub fn name(self) -> &'static str {
        match self {
            Self::Smart => "smart",
            Self::Admm => "admm",
            Self::Newton => "newton",
            Self::Acma => "acma",
            Self::RootMusic => "root-music",
            Self::Esprit => "esprit",
            Self::Music => "music",
        }
    }

    /// Whether the method improves a start, and so can be given one.
    pub(crate) fn takes_start(self) -> bool {
        matches!(self, Self::Smart | Self::Newton)
    }

    pub(crate) fn is_subspace(self) -> bool {
        matches!(self, Self::RootMusic | Self::Esprit | Self::Music)
    }
}

/// What is assumed of the sources' waveforms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Model {
    /// Constant modulus, unless the data reject it. An estimate never has this model.
    #[default]
    Auto,
    /// Each source keeps one modulus over the snapshots.
    ConstantModulus,
    /// Nothing is assumed. Needs fewer sources than sensors.
    Arbitrary,
}

/// The settings of an [`crate::Estimator`].
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The number of sources. Default: found from the data, from 0 to `max_sources`.
    pub n_sources: Option<usize>,
    /// The most sources to look for. Default: `2N − 3`, and at most 12.
    pub max_sources: Option<usize>,
    /// Default: a uniform array at half a wavelength.
    pub array: Array,
    /// Default: [`Method::Smart`].
    pub method: Method,
    /// Heeded by `Smart` and `Newton`; each other method has its own. Default: [`Model::Auto`].
    pub model: Model,
    /// A method whose answer is one more start for `Smart` or `Newton`. Default: none.
    pub start: Option<Method>,
    /// When to return the best answer so far, for each frame. Default: never.
    pub time_limit: Option<Duration>,
    /// Threads for long records and batches; 1 starts none. Default: one a core.
    pub threads: Option<usize>,
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        self.array.check()?;
        pool::check_threads(self.threads)?;
        for (argument, count, least) in
            [("n_sources", self.n_sources, 1), ("max_sources", self.max_sources, 0)]
        {
            let count = count.unwrap_or(least);
            require!(
                (least..=MAX_SOURCES).contains(&count),
                "{argument} must be from {least} to the limit of {MAX_SOURCES}, got {count}"
            );
        }
        if let (Some(n_sources), Some(max_sources)) = (self.n_sources, self.max_sources) {
            require!(
                n_sources <= max_sources,
                "n_sources is {n_sources}, above max_sources of {max_sources}; give only one"
            );
        }
        if let Some(start) = self.start {
            self.check_takes_start()?;
            require!(
                !start.takes_start(),
                "init cannot be '{}', which needs a start itself; use 'root-music' or 'acma'",
                start.name()
            );
        }
        Ok(())
    }

    /// Whether the arbitrary model is asked of a method that heeds the choice.
    pub(crate) fn asks_for_arbitrary(&self) -> bool {
        self.model == Model::Arbitrary && self.method.takes_start()
    }

    pub(crate) fn check_takes_start(&self) -> Result<()> {
        require!(
            self.method.takes_start(),
            "init is no use to method '{}'; leave it out, or use method 'smart' or 'newton'",
            self.method.name()
        );
        Ok(())
    }

    /// The most sources that a fit may have: `n_sources`, or the ceiling of the count.
    pub(crate) fn most_sources(&self, n_sensors: usize, n_snapshots: usize) -> Result<usize> {
        let (n, l) = (n_sensors, n_snapshots);
        let identifiable = (2 * n).saturating_sub(3);
        let (argument, asked) = match self.n_sources {
            Some(count) => ("n_sources", count),
            None => {
                ("max_sources", self.max_sources.unwrap_or(identifiable.min(DEFAULT_MAX_SOURCES)))
            }
        };
        require!(
            asked <= identifiable,
            "{argument} is {asked}, but the limit for {n} sensors is 2N - 3 = {identifiable}"
        );
        let mut most = asked;
        let mut limit = |limit: usize, reason: std::fmt::Arguments| {
            most = most.min(limit);
            require!(
                self.n_sources.is_none() || asked <= limit,
                "n_sources is {asked}, but with {n} sensors and {l} snapshot(s) the limit is \
                 {limit} {reason}"
            );
            Ok(())
        };
        // Counting needs a residual to judge by, so it stops one unknown short of the data.
        let data = 2 * n * l - usize::from(self.n_sources.is_none());
        limit(data / (l + 2), format_args!("before unknowns outnumber data; give more snapshots"))?;
        if self.asks_for_arbitrary() {
            let most = (n - 1).min(data / (2 * l + 1));
            limit(most, format_args!("for model 'arbitrary'; use model 'cm'"))?;
        }
        for method in [Some(self.method), self.start].into_iter().flatten() {
            let most = method_limit(method, n, l);
            limit(most, format_args!("for method '{}'; use method 'smart'", method.name()))?;
        }
        Ok(most)
    }
}

/// The most sources that `method` can find with `n` sensors and `l` snapshots.
pub(crate) fn method_limit(method: Method, n: usize, l: usize) -> usize {
    /// ACMA decomposes a matrix of order K², which cannot be interrupted.
    const MAX_ACMA_SOURCES: usize = 24;
    match method {
        Method::RootMusic | Method::Esprit | Method::Music => (n - 1).min(l),
        // Its null space has dimension K only when L > K² − K.
        Method::Acma => (1..=n.min(MAX_ACMA_SOURCES)).take_while(|k| k * k - k < l).count(),
        Method::Smart | Method::Admm | Method::Newton => MAX_SOURCES,
    }
}
