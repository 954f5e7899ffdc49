//! The buffers of one function: which arrays are computed straight into the place of another,
//! which take over dead memory, and which are only kept a strip at a time.

use super::ownership::Ownership;
use super::reuse::Reuse;
use super::stages::Stages;
use super::states::InPlace;
use crate::analysis::concatenation::parts;
use crate::analysis::survey::Survey;
use crate::ir::{Function, Int, Op, Region, Stmt, Var};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Buffers<'a> {
    pub survey: Survey<'a>,
    pub ownership: Ownership,
    /// For an array that only becomes another, that other and how. They can share their memory.
    pub successors: FxHashMap<Var, (Var, Succession)>,
    /// For a matrix, the next statement, if that only calls a function on each of its columns and
    /// nothing else reads it.
    pub column_readers: FxHashMap<Var, &'a Stmt>,
    /// What can be computed a strip at a time, and the indexes of those `build`s.
    pub stages: Stages<'a>,
    pub staged: FxHashSet<Var>,
    pub in_place: InPlace,
    pub reuse: Reuse,
}

pub enum Succession {
    Same,
    Flattened,
    /// It is the successor's rows from this one on.
    Part(Int),
    /// Its first dimension is the successor's first two.
    Split,
    /// For each of its first dimensions, the successor's that matches.
    Permuted(Vec<usize>),
}

impl<'a> Buffers<'a> {
    pub fn of(survey: Survey<'a>, ownership: Ownership) -> Self {
        let (function, updates) = (survey.function, ownership.successors.iter());
        let successors = updates.map(|&(array, next)| (array, (next, Succession::Same))).collect();
        let (column_readers, stages, staged, in_place, reuse) = Default::default();
        let mut buffers =
            Self { survey, ownership, successors, column_readers, stages, staged, in_place, reuse };
        buffers.find_successors(function, &function.body);
        function.body.walk(&mut |stmt| {
            stmt.regions.iter().for_each(|region| buffers.find_successors(function, region))
        });
        buffers.stages = super::stages::stages(&buffers);
        let stages = buffers.stages.values().flatten();
        buffers.staged = stages.map(|stage| stage.stmt.regions[0].params[0]).collect();
        buffers.in_place = InPlace::of(&buffers);
        Self { reuse: Reuse::of(function, &buffers), ..buffers }
    }

    /// Finds the arrays of a region whose only use is to be rearranged in it.
    fn find_successors(&mut self, function: &Function, region: &'a Region) {
        let mut local = FxHashSet::default();
        for stmt in &region.stmts {
            for &result in &stmt.results {
                let ty = function.ty(result);
                let succession = match self.survey.views.get(&result) {
                    Some(view) if view.splits(function, ty) => {
                        Some((view.source, Succession::Split))
                    }
                    Some(view) => (view.permutation(function, ty))
                        .map(|axes| (view.source, Succession::Permuted(axes))),
                    None if stmt.op == Op::Flatten => {
                        stmt.args[0].as_var().map(|source| (source, Succession::Flattened))
                    }
                    None if stmt.op == Op::Store => {
                        function.array(&stmt.args[0]).map(|source| (source, Succession::Same))
                    }
                    None => None,
                };
                if let Some((source, succession)) = succession
                    && local.contains(&source)
                    && self.survey.is_used_once(source)
                {
                    self.successors.insert(source, (result, succession));
                }
            }
            for (part, start) in parts(function, stmt).into_iter().flatten() {
                if local.contains(&part) && self.survey.is_used_once(part) {
                    self.successors.insert(part, (stmt.results[0], Succession::Part(start)));
                }
            }
            local.extend(stmt.results.iter().copied());
        }
        for pair in region.stmts.windows(2) {
            if let [matrix] = pair[0].results[..]
                && self.maps_columns(function, &pair[1], matrix)
            {
                self.column_readers.insert(matrix, &pair[1]);
            }
        }
    }

    fn maps_columns(&self, function: &Function, stmt: &Stmt, matrix: Var) -> bool {
        let ([body], [result]) = (&stmt.regions[..], &stmt.results[..]) else { return false };
        let [column, call] = &body.stmts[..] else { return false };
        let view = column.results.first().and_then(|var| self.survey.views.get(var));
        let Some(view) = view.filter(|view| view.source == matrix) else { return false };
        let (from, to) = (function.ty(matrix), function.ty(*result));
        (stmt.op == Op::Build && matches!(call.op, Op::Call(_)))
            && (self.survey.is_used_once(matrix) && view.indexes.len() == 1)
            && *view.subscripts == function.operands(&[view.indexes[0], body.params[0]])
            && body.results == function.operands(&call.results)
            && (from.scalar == to.scalar && from.dims.iter().eq(to.dims.iter().rev()))
    }
}
