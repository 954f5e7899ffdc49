//! Finds the sizes along which an entry can be computed block by block.
//!
//! A block is a call of the same entry with one size smaller. From that size it leaves out `b` at
//! the start and `a` at the end, so of each axis of length `p*size + q` it gets a slice that starts
//! at `p*b`. The size is local if the block's result is that slice of the whole result.
//!
//! ```text
//! build n {i → reduce k {j → taps[j] * x[i+j]}}      x : [n+k-1]
//! ```
//!
//! Between the two calls `i` differs by `b`, and so does `i+j`, which is just where the slice of `x`
//! starts. So both read the same element, and `n` is local. Whatever cannot be proved so is refused.
//!
//! A test against an end of the axis, as in `pad` and `clip`, comes out the same only away from the
//! cuts. That is a [`Need`], which the caller meets by computing a margin and dropping it. The
//! other branch of such a test then runs only in a block that is not cut on that side.

mod integers;
mod needs;
mod walk;

pub use needs::Side;

use crate::diagnostic::Diagnostic;
use crate::elaborate::elaborate;
use crate::entry::Entry;
use crate::ir::{self, calls::CallGraph};
use crate::optimise::optimise;
use crate::options::{OptLevel, Options};
use crate::poly::Poly;
use crate::source::{Sources, Span};
use crate::typed;

/// What holds for a size that is local.
#[derive(Debug)]
pub struct Local {
    /// For each part of the result, the conditions under which a block's element is right.
    pub needs: Vec<Vec<Need>>,
}

/// If the block leaves something out on this side, `value` must not be negative.
#[derive(Debug, PartialEq, Eq)]
pub struct Need {
    pub side: Side,
    /// Linear in the position.
    pub value: Poly<Quantity>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quantity {
    /// The block's value of one of the sizes that are not pinned, by its place among them.
    Size(usize),
    /// The element's index in the block, along the axis that is cut.
    Position,
}

/// Why a size is not known to be local.
#[derive(Debug)]
pub struct Obstacle {
    pub reason: &'static str,
    pub span: Option<Span>,
}

/// The proofs assume that no sum of small multiples of sizes wraps, which holds below this.
pub const LARGEST_SIZE: i64 = 1 << 36;

/// For each entry, the verdict on each size that is not pinned.
pub fn analyse(
    program: &typed::Program,
    sources: &Sources,
    entries: &[Entry],
    options: Options,
) -> Result<Vec<Vec<Proved<Local>>>, Vec<Diagnostic>> {
    // At one level for every build, so that `-O` does not change what is local.
    let mut program = elaborate(program, sources, entries, false)?;
    optimise(&mut program, sources, &Options { level: OptLevel::O1, ..options });
    let graph = CallGraph::of(&program);
    let verdicts = |entry: &ir::Entry| {
        let sizes = 0..program.function(entry.function).sizes.len();
        sizes.map(|size| walk::cut(&program, &graph, entry, size)).collect()
    };
    Ok(program.entries.iter().map(verdicts).collect())
}

/// A reason, until the statement that it arose in adds its place.
impl From<&'static str> for Obstacle {
    fn from(reason: &'static str) -> Self {
        Self { reason, span: None }
    }
}

type Proved<T> = Result<T, Obstacle>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Symbol {
    /// As [`Quantity::Size`].
    Size(usize),
    /// How much of the size the block leaves out on this side.
    LeftOut(Side),
    /// In an array's needs, the subscript along this axis.
    Axis(usize),
    /// The index of a loop.
    Index(usize),
    /// An integer that lies between some known ones.
    Between(usize),
    /// Any other integer.
    Opaque(usize),
}

type Expr = Poly<Symbol>;

const TOO_INTRICATE: &str = "its subscripts are too intricate to follow";

/// Whether this is certainly not negative: sizes are not.
fn is_natural(value: &Expr) -> bool {
    value.terms().iter().all(|(monomial, coefficient)| {
        *coefficient > 0 && monomial.iter().all(|symbol| matches!(symbol, Symbol::Size(_)))
    })
}

fn left_out(side: Side) -> Expr {
    Expr::var(Symbol::LeftOut(side))
}
