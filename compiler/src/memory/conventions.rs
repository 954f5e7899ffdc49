//! How each function takes its arrays and gives them back.
//!
//! A function *takes* a parameter that it would like to update, or that it only passes through. A
//! caller that is done with that argument hands its memory over, and a result comes back in it:
//!
//!     fill lo hi a = … fill m hi (fill lo m a)        -- one buffer, however deep the recursion
//!
//! The conventions of a recursion depend on each other, so they are found by iteration.

use super::aliases::{Claim, Path, Roots};
use super::buffers::Buffers;
use super::ownership::Ownership;
use crate::analysis::survey::Survey;
use crate::ir::calls::CallGraph;
use crate::ir::{Function, FunctionId, Op, Program, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// Each round of the iteration settles at least one more call in a cycle of them.
const SPARE_ROUNDS: usize = 4;

#[derive(Clone, Default, PartialEq)]
pub struct Convention {
    /// The positions of the parameters that it takes.
    pub taken: Vec<usize>,
    /// Empty if it takes nothing.
    pub results: Vec<Given>,
    /// Whether it may be written in its caller's place, where a result can be a view of an argument.
    pub may_give_views: bool,
}

/// One result of a function.
#[derive(Clone, Default, PartialEq)]
pub struct Given {
    pub delivery: Delivery,
    /// The parameters, by position, whose memory it may be in.
    pub params: Vec<(usize, Path)>,
    /// Whether it may be something other than those.
    pub may_be_new: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Delivery {
    /// A scalar, or an array that is written to where the caller wants it.
    #[default]
    Plain,
    /// In the memory of the parameter at this position.
    InPlace(usize),
    /// As a pointer, to the memory of any parameter that is taken or to new memory.
    ByPointer,
}

impl Convention {
    pub fn delivery(&self, result: usize) -> Delivery {
        self.results.get(result).map_or(Delivery::Plain, |given| given.delivery)
    }
}

pub type Conventions = FxHashMap<FunctionId, Convention>;

/// The convention and the buffer plan of each function that an entry reaches.
pub fn plan_all<'a>(
    program: &'a Program,
    graph: &CallGraph,
) -> (Conventions, FxHashMap<FunctionId, Buffers<'a>>) {
    let (mut conventions, mut plans) = (Conventions::default(), FxHashMap::default());
    let mut open = open_results(program, graph);
    for group in &graph.groups {
        let surveys: Vec<_> = group.iter().map(|&id| Survey::of(program.function(id))).collect();
        let is_recursive = graph.summary(group[0]).is_recursive;
        let mut ownerships = Vec::new();
        for round in 0.. {
            // An iteration that does not settle ends with conventions that take nothing.
            let may_take = round < group.len() + SPARE_ROUNDS;
            let mut has_changed = false;
            ownerships.clear();
            for (&id, survey) in group.iter().zip(&surveys) {
                let is_entry = program.entries.iter().any(|entry| entry.function == id);
                let may_take = may_take && !is_entry && !graph.summary(id).uses_channels;
                let (mut convention, ownership) = decide(
                    program.function(id),
                    survey,
                    &conventions,
                    open.entry(id).or_default(),
                    may_take,
                );
                convention.may_give_views = convention.taken.is_empty() && !is_recursive;
                has_changed |= conventions.get(&id) != Some(&convention);
                conventions.insert(id, convention);
                ownerships.push(ownership);
            }
            if !(is_recursive && has_changed) {
                break;
            }
        }
        for ((&id, survey), ownership) in group.iter().zip(surveys).zip(ownerships) {
            plans.insert(id, Buffers::of(survey, ownership));
        }
    }
    (conventions, plans)
}

fn decide(
    function: &Function,
    survey: &Survey,
    conventions: &Conventions,
    open: &FxHashSet<usize>,
    may_take: bool,
) -> (Convention, Ownership) {
    let params = &function.body.params;
    let mut taken: Vec<_> =
        params.iter().copied().filter(|&var| may_take && function.ty(var).is_array()).collect();
    let mut ownership = Ownership::of(function, survey, conventions, &taken);
    let offered = taken.len();
    taken.retain(|&param| {
        let passes_through = |(roots, origin): &(Roots, Option<Var>)| {
            *origin == Some(param) && roots.0.keys().eq([&param])
        };
        ownership.wanted.contains(&param) || ownership.results.iter().any(passes_through)
    });
    if taken.len() < offered {
        ownership = Ownership::of(function, survey, conventions, &taken);
    }
    let results =
        if taken.is_empty() { Vec::new() } else { results(function, &ownership, &taken, open) };
    let taken = taken.into_iter().map(Var::index).collect();
    (Convention { taken, results, may_give_views: false }, ownership)
}

fn results(
    function: &Function,
    ownership: &Ownership,
    taken: &[Var],
    open: &FxHashSet<usize>,
) -> Vec<Given> {
    let given = |(roots, _): &(Roots, Option<Var>)| {
        let is_moved =
            |(root, path): &(Var, Path)| taken.contains(root) && path.claim == Claim::Moved;
        let params: Vec<_> =
            roots.certain().filter(is_moved).map(|(root, path)| (root.index(), path)).collect();
        Given { delivery: Delivery::Plain, may_be_new: params.len() < roots.0.len(), params }
    };
    let all: Vec<_> = ownership.results.iter().map(given).collect();
    let with_delivery = |(position, given): (usize, &Given)| {
        let ty = function.type_of(&function.body.results[position]);
        let claimants = |param: usize| {
            all.iter().filter(|other| other.params.iter().any(|own| own.0 == param)).count()
        };
        let is_home = |&(param, _): &(usize, Path)| {
            let has_its_shape = *function.ty(Var::new(param)) == ty
                || ownership.results[position].1 == Some(Var::new(param));
            has_its_shape && claimants(param) == 1
        };
        // The caller cannot make room for a length that only the callee knows.
        let is_open = open.contains(&position);
        match given.params[..] {
            [only] if !is_open && is_home(&only) => {
                Given { delivery: Delivery::InPlace(only.0), ..given.clone() }
            }
            [_, ..] if is_open || !given.may_be_new => {
                Given { delivery: Delivery::ByPointer, ..given.clone() }
            }
            _ => Given::default(),
        }
    };
    all.iter().enumerate().map(with_delivery).collect()
}

/// The results of functions, by position, that have another result for a length.
fn open_results(program: &Program, graph: &CallGraph) -> FxHashMap<FunctionId, FxHashSet<usize>> {
    let mut open = FxHashMap::<_, FxHashSet<_>>::default();
    for function in graph.reachable().map(|id| program.function(id)) {
        function.body.walk(&mut |stmt| {
            if let Op::Call(callee) = stmt.op {
                let is_open = |&k: &usize| function.ty(stmt.results[k]).depends_on(&stmt.results);
                open.entry(callee).or_default().extend((0..stmt.results.len()).filter(is_open));
            }
        });
    }
    open
}
