//! All the memory of an estimate, set aside once for an array and a number of snapshots.

use super::Problem;
use super::candidates::Candidates;
use crate::admm::solver;
use crate::array::Geometry;
use crate::baselines::subspace::Subspace;
use crate::dense::cholesky::Cholesky;
use crate::dense::columns::Columns;
use crate::error::{Result, require};
use crate::infer::bounds::Spread;
use crate::infer::findings::Findings;
use crate::infer::inspect::Inspector;
use crate::limits::{MAX_SOURCES, check_memory};
use crate::model::Fit;
use crate::model::arbitrary::Arbitrary;
use crate::model::components::Components;
use crate::model::constant::Constant;
use crate::model::record::Record;
use crate::model::separation::Separator;
use crate::model::signatures::Signatures;
use crate::solve::landscape::Tools;
use crate::solve::plan::SUBSET;
use crate::solve::search::Search;
use crate::solve::start::Recovery;
use crate::{C64, Method, Snapshots, Stage};

/// How many sources beyond those that may be reported can be fitted, to test for more.
const PROBED_SOURCES: usize = 3;
/// The paper's ADMM holds a matrix for every snapshot. Past this size that is freed after a call.
const HEAVY_BYTES: f64 = 32e6;
/// Measurements, fits or faults of one frame that there is room for without allocating.
const TASKS: usize = 128;

pub struct Workspace {
    n_snapshots: usize,
    /// The most sources that the result may have, and that a fit may.
    pub most: usize,
    pub room: usize,
    /// The snapshots that searches and separations work on.
    pub subset: usize,
    /// Whether this is too much memory to keep between calls.
    pub is_heavy: bool,

    // What is known of the present frame.
    pub components: Components,
    pub findings: Findings,
    pub candidates: Candidates,
    /// How the last ADMM run ended, and how many components were last separated.
    pub admm: Stage,
    pub separated: usize,

    // The models.
    pub record: Record,
    pub arbitrary: Arbitrary,
    pub constant: Constant,
    pub separator: Separator,
    pub signatures: Signatures,

    // What solves and measures them.
    pub tools: Tools,
    pub search: Search,
    pub inspector: Inspector,
    pub spread: Spread,
    pub subspace: Subspace,
    /// A short ADMM run, if the array suits it, and the paper's full one, if a method needs it.
    pub opening: Option<Recovery>,
    pub paper: Option<Recovery>,

    // Scratch.
    pub fit: Fit,
    /// Three matrices with a row for each source and a column for each sensor, or the reverse.
    pub vectors: [Columns; 3],
    /// Three with a row and a column for each source.
    pub squares: [Vec<C64>; 3],
    pub overlaps: Vec<C64>,
    pub column_energies: Vec<f64>,
    pub cholesky: Cholesky<C64>,
}

impl Workspace {
    pub fn new(problem: &Problem, geometry: &Geometry, y: Snapshots) -> Result<Box<Self>> {
        let (settings, n, l) = (&problem.settings, geometry.len(), y.n_snapshots());
        let most = settings.most_sources(n, l)?;
        let (k, subset, columns) =
            ((most + PROBED_SOURCES).min(MAX_SOURCES), l.min(SUBSET), n.min(l));
        let methods = || [Some(settings.method), settings.start].into_iter().flatten();
        methods().try_for_each(|method| check_geometry(method, geometry))?;
        let paper = Recovery::order(geometry, most)
            .filter(|_| methods().any(|method| method == Method::Admm));
        let paper_bytes = paper.map_or(0.0, |order| solver::bytes(order, most, l));
        check_memory(paper_bytes, "method 'admm' on Y")?;
        Ok(Box::new(Self {
            n_snapshots: l,
            most,
            room: k,
            subset,
            is_heavy: paper_bytes > HEAVY_BYTES,
            components: Components::with_room(n, l),
            findings: Findings {
                values: Vec::with_capacity(columns),
                readings: Vec::with_capacity(TASKS),
                fits: Vec::with_capacity(TASKS),
                mended: Vec::with_capacity(TASKS),
                ..Findings::default()
            },
            candidates: Candidates::with_room(),
            admm: Stage::default(),
            separated: 0,
            record: Record::with_room(geometry, most, l),
            arbitrary: Arbitrary::with_room(geometry, k, columns),
            constant: Constant::with_room(geometry, k, subset),
            separator: Separator::with_room(n, k, subset),
            signatures: Signatures::with_room(geometry, k),
            tools: Tools::with_room(geometry, k, columns),
            search: Search::with_room(k, subset),
            inspector: Inspector::with_room(geometry, k, l),
            spread: Spread::with_room(k, geometry.angles()),
            subspace: Subspace::with_room(n, k.min(n - 1)),
            opening: Recovery::short(geometry, k).filter(|_| settings.method == Method::Smart),
            paper: paper.map(|order| Recovery::full(order, most, l)),
            fit: Fit::with_room(k, subset),
            vectors: [(); 3]
                .map(|()| Columns::with_room(n.next_multiple_of(8), k.next_multiple_of(8))),
            squares: [(); 3].map(|()| vec![C64::ZERO; k * k]),
            overlaps: vec![C64::ZERO; n * k],
            column_energies: vec![0.0; n],
            cholesky: Cholesky::with_room(k),
        }))
    }

    pub fn holds(&self, n_snapshots: usize) -> bool {
        self.n_snapshots == n_snapshots
    }

    /// Whether the subset is only some of the snapshots.
    pub fn is_long(&self) -> bool {
        self.n_snapshots > self.subset
    }
}

fn check_geometry(method: Method, geometry: &Geometry) -> Result<()> {
    require!(
        !matches!(method, Method::RootMusic | Method::Esprit) || geometry.uniform_step().is_some(),
        "method '{}' needs evenly spaced positions on a line, with no calibration matrix; \
         use method 'music' or 'smart'",
        method.name()
    );
    require!(
        method != Method::Admm || geometry.lattice().is_some(),
        "method 'admm' needs distinct positions on a grid along a line, with no calibration \
         matrix; use method 'smart'"
    );
    Ok(())
}
