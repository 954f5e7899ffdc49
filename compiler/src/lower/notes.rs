//! What lowering did with each loop and array, for the report.

use crate::directives::Refusal;
use crate::ir::{FunctionId, Var};
use crate::source::Span;

/// A decision, which a [`crate::lir::Stmt::Note`] marks where it took effect.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    pub function: FunctionId,
    /// A loop's index, or an array.
    pub var: Var,
    pub span: Span,
    pub decision: Decision,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Decision {
    Vectorised {
        lanes: usize,
    },
    NotVectorised(Refusal),
    /// The loop runs in every lane of a loop around it.
    LaneWise,
    Tiled {
        copies: usize,
    },
    Unrolled,
    /// It and the loop inside it run as one.
    Merged,
    /// The stages that it reads are computed for so many of its rows at a time.
    Strips {
        rows: usize,
    },
    /// The loop around it runs once for each panel of so many iterations.
    Panels {
        columns: usize,
    },
    /// Its columns are copied to be contiguous, so many at a time.
    Bands {
        columns: usize,
    },
    /// The iterations are taken a vector apart, so that a tile shares its loads.
    Sliding,
    /// It runs only over the indexes that pass its tests.
    Narrowed,
    /// Its terms are unrolled, and grouped by their weights and by the copies that share them.
    Regrouped,
    /// Its part without a recurrence runs first, for so many rounds at a time.
    Split {
        block: usize,
    },
    /// Its products of narrow integers are made and added two at a time.
    Paired,
    /// Its results are stored past the caches.
    Streamed,
    Threaded,
    NotThreaded(&'static str),
    /// Read through strides, and not stored.
    View,
    Stored {
        /// Why it is not fused.
        reason: &'static str,
    },
    /// Written straight to where it is needed.
    InPlace,
    /// An array is copied for the sake of an `update`.
    Copied {
        reason: &'static str,
    },
}
