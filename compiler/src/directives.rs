//! What a schedule can say about a loop, and the questions that ask for it.
//!
//! Lowering asks a [`Planner`] wherever it could write a loop in more than one way, and obeys the
//! answer. Each [`Question`] has the facts that an answer may rest on, and knows which are legal.

use crate::analysis::work::Body;
use crate::source::Span;
use std::rc::Rc;

/// Why some code cannot be written as it is asked for.
pub type Refusal = &'static str;

/// The most copies that tiles around each other may make. More would take minutes to compile.
const MOST_COPIES: usize = 32;
/// Keeps the arithmetic on strips far from overflow.
const LONGEST_STRIP: usize = 1 << 20;
/// A packed copy has the whole width even if few columns are left, so this bounds its waste.
const WIDEST_PANEL: usize = 512;

/// One loop, as it is written in one situation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    /// The instance that is being written, with the strides of its arrays if it is a callee.
    pub function: Rc<str>,
    /// The loop's path in its function, such as `2.1` for the first loop in the second.
    pub label: Rc<str>,
    pub part: Part,
    /// Which side it lies on of each cut, as the bits after a leading 1.
    pub piece: u32,
    /// The tile of the loops around it.
    pub within: Tiling,
    /// Whether it is in code that seldom runs.
    pub is_cold: bool,
    /// Whether it reads an array that is in registers.
    pub reads_registers: bool,
}

/// A loop may be written more than once, or in place of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Whole,
    /// It and the loop around it, as one.
    Merged,
    /// The loop over its strips, panels or bands.
    Blocks,
    /// What it does in a full panel, and in the narrower last one.
    Panel,
    LastPanel,
}

/// So many iterations run at once: the lanes of a vector, times the copies side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tiling {
    pub lanes: usize,
    pub copies: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Threads {
    No,
    /// This loop takes them all.
    Yes,
    /// The functions that it calls may share theirs out too.
    AndCalls,
    /// So may the loops inside it.
    AndLoops,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    No,
    Yes,
    /// If the rows turn out short at run time.
    WhenShort,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directive {
    Tile(Tiling),
    Threads(Threads),
    Unroll(bool),
    /// A call is written in its caller's place.
    Inline(bool),
    /// The stages that the loop reads are computed for so many of its rows at a time.
    Strips(Option<usize>),
    /// The loop inside it is split into panels of so many columns, for which operands are packed.
    Panels(Option<usize>),
    /// So many of the columns that its calls take are copied at a time.
    Bands(Option<usize>),
    /// It and the loop inside it run as one.
    Merge(Merge),
    /// It has a second version for short rows, in which each lane takes a row.
    Rows(bool),
    /// Its terms are taken a vector apart, so that a tile shares its loads.
    Slide(bool),
    /// It is a sum of sums, and several of its terms are taken in each step of the innermost.
    Jam(bool),
    /// Operands that it reads against their layout are first copied in the order of its loops.
    Pack(bool),
    /// The part of it that has no recurrence runs first, for so many rounds at a time.
    Split(Option<usize>),
    /// Its results are stored past the caches.
    Stream(bool),
}

/// A length or a count is `None` if it is dynamic.
#[derive(Clone, Copy)]
pub enum Question {
    /// A trial gives the cycles of one tile, or of a reduction those of all its terms.
    Tile {
        body: Body,
        length: Option<i64>,
        trips: f64,
        is_reduction: bool,
        /// The lanes that fill a vector of the machine.
        full: usize,
    },
    /// `work` is in scalar operations.
    Threads {
        work: Option<i64>,
        pieces: Option<i64>,
        lanes: usize,
    },
    /// `count` is that of the elements of a `build`, or of the terms of a loop that keeps its order.
    Unroll {
        count: i64,
        weight: usize,
        is_in_order: bool,
        has_elementary: bool,
        /// Whether it seldom runs, and has branches that depend on dynamic integers around it.
        has_rare_branches: bool,
    },
    Inline {
        weight: usize,
    },
    /// A trial of these three gives the cycles of the whole nest, with its waits for memory.
    Strips {
        row_bytes: Option<i64>,
    },
    Split {
        /// Whether the loop updates an array at subscripts from data.
        is_scatter: bool,
    },
    Panels {
        rows: Option<i64>,
        columns: Option<i64>,
        widest: usize,
    },
    Bands {
        rows: Option<i64>,
        columns: Option<i64>,
        element_bytes: usize,
        lanes: usize,
    },
    Merge {
        body: Body,
        width: Option<i64>,
        /// Whether the ends of its rows would be written a second time.
        has_borders: bool,
    },
    Rows {
        statements: usize,
        longest_static: i64,
    },
    Slide {
        terms: Option<i64>,
    },
    /// `is_static` says whether an outer sum is short enough to be taken whole.
    Jam {
        is_static: bool,
    },
    Stream {
        bytes: i64,
    },
    /// The largest operand has so many bytes, and each of its elements is read so many times.
    Pack {
        bytes: Option<i64>,
        reads: Option<i64>,
        is_outermost: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Answer {
    pub directive: Directive,
    /// Why a loop has one lane or one thread, for the report.
    pub reason: Option<Refusal>,
}

/// Writes the code for a directive, takes it back, and gives its cycles.
pub type Trial<'t> = &'t mut dyn FnMut(Directive) -> Result<f64, Refusal>;

pub trait Planner {
    /// The answer is of the question's kind, and legal. `span` is the loop's place in the source.
    fn decide(
        &self,
        place: &Place,
        span: Option<Span>,
        question: &Question,
        trial: Trial,
    ) -> Answer;

    /// The same, for a question whose answer needs no trial.
    fn decide_untried(&self, place: &Place, span: Option<Span>, question: &Question) -> Answer {
        self.decide(place, span, question, &mut |_| Err("this question has no trials"))
    }

    /// Hears that a legal answer could not be written after all.
    fn refused(&self, place: &Place, question: &Question, reason: Refusal);
}

impl Place {
    /// A whole loop, outside any tile.
    pub fn of_whole(function: Rc<str>, label: Rc<str>) -> Self {
        let (part, within) = (Part::Whole, Tiling::SINGLE);
        Self { function, label, part, piece: 1, within, is_cold: false, reads_registers: false }
    }
}

impl Tiling {
    pub const SINGLE: Self = Self { lanes: 1, copies: 1 };

    pub fn step(self) -> i64 {
        (self.lanes * self.copies) as i64
    }
}

impl Directive {
    /// Whether the two answer the same question.
    pub fn is_kind_of(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }
}

impl Question {
    /// The answer that changes nothing, which is always legal.
    pub fn plain(&self) -> Directive {
        match self {
            Self::Tile { .. } => Directive::Tile(Tiling::SINGLE),
            Self::Threads { .. } => Directive::Threads(Threads::No),
            Self::Unroll { .. } => Directive::Unroll(false),
            Self::Inline { .. } => Directive::Inline(false),
            Self::Strips { .. } => Directive::Strips(None),
            Self::Panels { .. } => Directive::Panels(None),
            Self::Bands { .. } => Directive::Bands(None),
            Self::Merge { .. } => Directive::Merge(Merge::No),
            Self::Rows { .. } => Directive::Rows(false),
            Self::Slide { .. } => Directive::Slide(false),
            Self::Jam { .. } => Directive::Jam(false),
            Self::Stream { .. } => Directive::Stream(false),
            Self::Pack { .. } => Directive::Pack(false),
            Self::Split { .. } => Directive::Split(None),
        }
    }

    /// Whether a directive of its kind is legal here.
    pub fn allows(&self, place: &Place, directive: Directive) -> Result<(), Refusal> {
        let require = |holds: bool, refusal| if holds { Ok(()) } else { Err(refusal) };
        match (*self, directive) {
            (
                Self::Tile { body, is_reduction, full, .. },
                Directive::Tile(Tiling { lanes, copies }),
            ) => {
                let is_vector = lanes.is_power_of_two() && lanes <= 2 * full;
                require(is_vector, "the lanes must be a power of two, and fit in two vectors")?;
                let is_few = (1..=MOST_COPIES / place.within.copies).contains(&copies);
                require(is_few, "it and the loops around it may make 1 to 32 copies")?;
                require(lanes == 1 || place.within.lanes == 1, "a loop around it has the lanes")?;
                require(
                    copies == 1 || !body.has_call,
                    "a loop with a call or a `loop` has one copy",
                )?;
                require(copies == 1 || lanes > 1 || !is_reduction, "a sum on one lane has one copy")
            }
            (_, Directive::Strips(Some(rows))) => {
                require((1..=LONGEST_STRIP).contains(&rows), "a strip must have 1 to 2^20 rows")
            }
            (_, Directive::Split(Some(rounds))) => {
                require((1..=LONGEST_STRIP).contains(&rounds), "a block must have 1 to 2^20 rounds")
            }
            (_, Directive::Panels(Some(width))) => {
                require((1..=WIDEST_PANEL).contains(&width), "a panel must have 1 to 512 columns")
            }
            (Self::Bands { columns, lanes, .. }, Directive::Bands(Some(size))) => {
                let is_whole = size % lanes == 0 && (1..=MOST_COPIES).contains(&(size / lanes));
                require(is_whole, "a band must have 1 to 32 whole vectors")?;
                require(columns.is_none_or(|all| size as i64 <= all), "it has fewer columns")
            }
            (Self::Merge { width, .. }, Directive::Merge(Merge::WhenShort)) => {
                require(width.is_none(), "the length of its rows is known")
            }
            _ => Ok(()),
        }
    }
}
