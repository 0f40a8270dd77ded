//! The fits made for one frame. Their evidence is in the findings; here is what a report needs.

use std::ops::{Index, Range};

use crate::array::Direction;
use crate::dense::columns::Columns;
use crate::infer::bounds::Covariances;
use crate::infer::evidence::Id;
use crate::infer::statistics::Size;
use crate::lanes::Packed;
use crate::model::signatures::Gains;
use crate::model::{PerSource, Sources};

/// Address space set aside for fits and their matrices. Only what a frame uses is ever touched.
const ROOM: usize = 128;
const ROOM_FOR_MATRICES: usize = 1 << 15;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    /// Arbitrary signals, and directions near the ideal model's optimum.
    #[default]
    Paths,
    /// Arbitrary signals, and directions that are final.
    FixedPaths,
    /// Constant modulus, with the phasors of the subset.
    Constant,
    /// Constant modulus, with the phasors of the whole record in the signal buffer.
    Whole,
    /// Signatures of their own.
    Blind,
}

#[derive(Clone, Default)]
pub struct Candidate {
    pub kind: Kind,
    pub sources: Sources,
    /// The independent snapshots of the record, as this fit counts them.
    pub size: Size,
    /// Each source's energy at a sensor.
    pub energies: PerSource,
    /// Where the fit allowed for the array's error, and otherwise empty: the covariances of the
    /// directions, and the noise power of one sample.
    pub covariances: Covariances,
    pub noise: f64,
    /// Each signature's amplitude along its steering vector.
    pub gains: Gains,
    /// One of the directions, and what a nearly as likely fit has in its place.
    pub ambiguity: Option<(Direction, Direction)>,
    pub phasors: Kept,
    pub signatures: Kept,
}

/// A matrix that is kept with the candidates.
#[derive(Clone, Default)]
pub struct Kept {
    pub rows: usize,
    count: usize,
    values: Range<usize>,
}

pub struct Candidates {
    all: Vec<Candidate>,
    matrices: Vec<Packed>,
}

impl Candidates {
    pub fn with_room() -> Self {
        Self { all: Vec::with_capacity(ROOM), matrices: Vec::with_capacity(ROOM_FOR_MATRICES) }
    }

    pub fn clear(&mut self) {
        self.all.clear();
        self.matrices.clear();
    }

    /// Adds a candidate, to be filled in.
    pub fn add(&mut self, kind: Kind, sources: &Sources, size: Size) -> (Id, &mut Candidate) {
        let id = self.all.len();
        self.all.push(Candidate { kind, size, ..Candidate::default() });
        self.all[id].sources.copy_from(sources);
        (id, &mut self.all[id])
    }

    pub fn keep(&mut self, matrix: &Columns) -> Kept {
        let start = self.matrices.len();
        self.matrices.extend_from_slice(matrix.all());
        Kept { rows: matrix.rows, count: matrix.count, values: start..self.matrices.len() }
    }

    pub fn restore(&self, kept: &Kept, out: &mut Columns) {
        out.assign(kept.rows, kept.count, &self.matrices[kept.values.clone()]);
    }
}

impl Index<Id> for Candidates {
    type Output = Candidate;

    fn index(&self, id: Id) -> &Candidate {
        &self.all[id]
    }
}
