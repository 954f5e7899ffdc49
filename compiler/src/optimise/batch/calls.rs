//! Turns the independent calls of each instance into one `build` of calls.
//!
//!     a = f (build i -> x[2*i]);  b = f (build i -> x[2*i+1])
//!                                    ==>     y = build j < 2 -> f (build i -> x[2*i+j])
//!                                            a = y[0];  b = y[1]
//!
//! Arguments that are no such views are computed into one array, by a single loop for all of them.

use super::block::Block;
use super::jam::{self, Distribution};
use super::unfold::{Phases, callee};
use super::{Context, common_step, count, gcd, tidied};
use crate::analysis::views::View;
use crate::ir::{Function, Int, Op, Operand, Stmt};
use crate::tuning::{LONGEST_PASSED_ROW, MOST_IN_REGISTERS, WIDEST_SHUFFLED};
use rustc_hash::FxHashMap;

/// What the calls of a batch pass for one parameter.
enum Argument {
    Same(Operand),
    Scalars(Vec<Operand>),
    /// Parts of one array, with the same strides.
    Slices(Vec<Slice>),
    Computed(Vec<Operand>),
}

/// `source[subscripts]`, where each subscript has a start, and a step for each axis of the slice.
struct Slice {
    source: Operand,
    lengths: Vec<i64>,
    starts: Vec<Int>,
    steps: Vec<Vec<Int>>,
}

/// What bears on the layout of the arguments.
#[derive(Clone, Copy)]
pub struct Demands {
    /// How a fused loop reads what the calls give, if one does.
    pub results: Option<Distribution>,
    pub wants_lanes: bool,
}

pub fn batch_calls(phases: Phases, demands: Demands, context: &Context) -> Option<Function> {
    let batches = batches(&phases);
    let Phases { mut function, before, calls, after } = phases;
    let arguments = |batch: &Vec<Stmt>| -> Vec<_> {
        (0..batch[0].args.len()).map(|k| Argument::of(&function, &before, batch, k)).collect()
    };
    let arguments: Vec<_> = batches.iter().map(arguments).collect();
    let computed = arguments.iter().flatten().filter_map(|argument| match argument {
        Argument::Computed(arrays) => Some(arrays.clone()),
        _ => None,
    });
    let computed: Vec<_> = computed.collect();
    let mut block = Block { function: &mut function, stmts: before, span: calls.first()?.span };

    let length = computed.iter().map(|arrays| block.length(&arrays[0])).fold(0, gcd);
    let mut tiles = Vec::new();
    if !computed.is_empty() {
        jam::fits(block.function, &Vec::from_iter(computed.iter().flatten()), length)
            .then_some(())?;
        tiles = jam::tiles(&mut block, &computed, length, Distribution::Cyclic);
    }
    let mut unused_tiles = tiles.iter();
    for (batch, arguments) in batches.iter().zip(&arguments) {
        let mut stack = |block: &mut Block, arrays: &[Operand]| {
            Some(Stack::of(block, unused_tiles.next()?, arrays, demands.results))
        };
        let stacks = arguments.iter().map(|argument| match argument {
            Argument::Computed(arrays) => stack(&mut block, arrays),
            Argument::Slices(slices) if demands.wants_lanes && Slice::are_scattered(slices) => {
                Some(Stack::of_copies(&mut block, slices))
            }
            Argument::Slices(slices) => Stack::of_short_rows(&mut block, slices),
            Argument::Same(_) | Argument::Scalars(_) => None,
        });
        let stacks: Vec<_> = stacks.collect();
        write_batch(&mut block, batch, arguments, &stacks);
    }
    function.body.stmts = [block.stmts, after].concat();
    let fused = tiles.first().and_then(|tile| jam::fused(&function, tile, context));
    Some(jam::reroll(fused.unwrap_or_else(|| tidied(&function, context)), context))
}

/// The calls of each instance. They go by where their arguments start, or else in the order in
/// which their results are read, so that either has a chance to be evenly spaced.
fn batches(phases: &Phases) -> Vec<Vec<Stmt>> {
    let Phases { function, before, calls, after } = phases;
    let mut first_uses = FxHashMap::default();
    for stmt in after {
        for var in stmt.free_vars(function) {
            let next = first_uses.len();
            first_uses.entry(var).or_insert(next);
        }
    }
    let mut batches: Vec<Vec<Stmt>> = Vec::new();
    for call in calls {
        match batches.iter_mut().find(|batch| callee(&batch[0]) == callee(call)) {
            Some(batch) => batch.push(call.clone()),
            None => batches.push(vec![call.clone()]),
        }
    }
    for batch in &mut batches {
        let sliced = (0..batch[0].args.len()).find(|&position| {
            matches!(Argument::of(function, before, batch, position), Argument::Slices(_))
        });
        batch.sort_by_cached_key(|call| {
            let slice =
                sliced.and_then(|position| Slice::of(function, before, &call.args[position]));
            let starts = slice.iter().flat_map(|slice| &slice.starts).map(Int::constant_term);
            (
                Vec::from_iter(starts),
                call.results.first().and_then(|var| first_uses.get(var)).copied(),
            )
        });
    }
    batches
}

fn write_batch(
    block: &mut Block,
    batch: &[Stmt],
    arguments: &[Argument],
    stacks: &[Option<Stack>],
) {
    if let [call] = batch {
        return block.stmts.push(call.clone());
    }
    block.span = batch[0].span;
    let all = block.builds(batch.len() as i64, |block, index| {
        let pass = |(argument, stack): (&Argument, &Option<Stack>)| match (argument, stack) {
            (_, Some(stack)) => stack.member(block, &index),
            (Argument::Same(value), _) => value.clone(),
            (Argument::Slices(slices), _) => Slice::pick(block, slices, &index),
            (Argument::Scalars(values) | Argument::Computed(values), _) => {
                pick(block, values.clone(), &index)
            }
        };
        let args = arguments.iter().zip(stacks).map(pass).collect();
        let results = block.function.bind_like(&batch[0].results, None, &mut FxHashMap::default());
        block.stmts.push(Stmt { results: results.clone(), args, ..batch[0].clone() });
        block.function.operands(&results)
    });
    for (call, index) in batch.iter().zip(0..) {
        for (&result, array) in call.results.iter().zip(&all) {
            let args = vec![array.clone(), Operand::Int(index.into())];
            block.stmts.push(Stmt::new(vec![result], Op::Index, args, call.span));
        }
    }
}

/// `values[index]`, which for evenly spaced integers is a polynomial.
fn pick(block: &mut Block, values: Vec<Operand>, index: &Int) -> Operand {
    if let Operand::Int(first) = &values[0]
        && let Some(step) = common_step(&Vec::from_iter(values.iter().map(|v| v.int().clone())))
    {
        return (index * step + first).into();
    }
    let all = block.literal(values);
    block.index(&all, std::slice::from_ref(index))
}

impl Argument {
    fn of(function: &Function, before: &[Stmt], batch: &[Stmt], position: usize) -> Self {
        let values: Vec<_> = batch.iter().map(|call| call.args[position].clone()).collect();
        if values.iter().all(|value| *value == values[0]) {
            return Self::Same(values[0].clone());
        }
        if function.array(&values[0]).is_none() {
            return Self::Scalars(values);
        }
        let slices = values.iter().map(|value| Slice::of(function, before, value));
        match slices.collect::<Option<Vec<_>>>() {
            Some(slices) if slices.iter().all(|slice| slice.is_like(&slices[0])) => {
                Self::Slices(slices)
            }
            _ => Self::Computed(values),
        }
    }
}

impl Slice {
    fn of(function: &Function, stmts: &[Stmt], array: &Operand) -> Option<Self> {
        let var = array.as_var()?;
        let stmt = stmts.iter().find(|stmt| stmt.results.contains(&var))?;
        let view = match stmt.op {
            Op::Index => View {
                source: stmt.args[0].as_var()?,
                indexes: Vec::new(),
                subscripts: &stmt.args[1..],
            },
            _ => View::of(stmt, stmt.results.iter().position(|&result| result == var)?)?,
        };
        let (mut starts, mut steps) = (Vec::new(), Vec::new());
        for subscript in view.subscripts {
            let (mut start, mut own) = (subscript.int().clone(), Vec::new());
            for &index in &view.indexes {
                let (step, rest) = start.linear_in(index)?;
                own.push(step);
                start = rest;
            }
            starts.push(start);
            steps.push(own);
        }
        let lengths = function.ty(var).dims[..view.indexes.len()].iter().map(Int::as_constant);
        let lengths = lengths.collect::<Option<_>>()?;
        Some(Self { source: Operand::Var(view.source), lengths, starts, steps })
    }

    fn is_like(&self, other: &Self) -> bool {
        (&self.source, &self.lengths, &self.steps) == (&other.source, &other.lengths, &other.steps)
    }

    /// Whether they interleave, at uneven distances. Lanes would have to gather from them.
    fn are_scattered(slices: &[Self]) -> bool {
        let [step] = &slices[0].steps.concat()[..] else { return false };
        let starts = Vec::from_iter(slices.iter().flat_map(|slice| slice.starts.clone()));
        starts.len() == slices.len()
            && step.as_constant().is_some_and(|step| step >= slices.len() as i64)
            && common_step(&starts).is_none()
    }

    /// `slices[index]`, as a view.
    fn pick(block: &mut Block, slices: &[Self], index: &Int) -> Operand {
        let start = |axis: usize| {
            let starts = slices.iter().map(|slice| slice.starts[axis].clone().into());
            pick(block, starts.collect(), index).int().clone()
        };
        let starts = (0..slices[0].starts.len()).map(start).collect();
        slices[0].view(block, starts, 0)
    }

    /// The axes from this one on, where the subscripts have come so far.
    fn view(&self, block: &mut Block, subscripts: Vec<Int>, axis: usize) -> Operand {
        let Some(&length) = self.lengths.get(axis) else {
            return block.index(&self.source, &subscripts);
        };
        block.build(length, |block, index| {
            let moved = subscripts.iter().zip(&self.steps).map(|(at, by)| &index * &by[axis] + at);
            self.view(block, moved.collect(), axis + 1)
        })
    }
}

/// The arrays of a batch, side by side in memory.
enum Stack {
    Rows(Operand),
    Columns(Operand),
}

impl Stack {
    /// Columns suit calls that run in lanes. Those are the small ones, whose own loops are too short,
    /// and those whose results are interleaved.
    fn of(
        block: &mut Block,
        tile: &Operand,
        arrays: &[Operand],
        results: Option<Distribution>,
    ) -> Self {
        let (ty, length) = (block.function.type_of(&arrays[0]), block.length(&arrays[0]));
        let is_small = count(&ty).is_some_and(|count| count <= MOST_IN_REGISTERS as i64);
        if length == block.length(tile) && (is_small || results == Some(Distribution::Block)) {
            return Self::Columns(block.opaque(tile));
        }
        let pieces = block.transposed(tile);
        let flat = block.flattened(&pieces);
        let flat = block.opaque(&flat);
        let rows = block.build(arrays.len() as i64, |block, row| {
            block.build(length, |block, column| block.index(&flat, &[row * length + &column]))
        });
        Self::Rows(block.opaque(&rows))
    }

    /// Copies slices of one axis into columns.
    fn of_copies(block: &mut Block, slices: &[Slice]) -> Self {
        let copies = block.build(slices[0].lengths[0], |block, row| {
            let element = |slice: &Slice| {
                block.index(&slice.source, &[&row * &slice.steps[0][0] + &slice.starts[0]])
            };
            let elements = slices.iter().map(element).collect();
            block.literal(elements)
        });
        Self::Columns(block.opaque(&copies))
    }

    /// Short runs that lie far apart are passed as the rows of a matrix, which lanes can load by
    /// transposing it, where they would gather from a view.
    fn of_short_rows(block: &mut Block, slices: &[Slice]) -> Option<Self> {
        let Slice { lengths, steps, .. } = &slices[0];
        let is_run = *steps == [[Int::from(1)]] && lengths[0] <= LONGEST_PASSED_ROW;
        let starts = Vec::from_iter(slices.iter().map(|slice| slice.starts[0].clone()));
        (is_run && common_step(&starts)? > WIDEST_SHUFFLED).then_some(())?;
        let rows = block.build(slices.len() as i64, |block, row| Slice::pick(block, slices, &row));
        Some(Self::Rows(block.opaque(&rows)))
    }

    fn member(&self, block: &mut Block, index: &Int) -> Operand {
        match self {
            Self::Rows(matrix) => block.index(matrix, std::slice::from_ref(index)),
            Self::Columns(matrix) => block.build(block.length(matrix), |block, row| {
                block.index(matrix, &[row, index.clone()])
            }),
        }
    }
}
