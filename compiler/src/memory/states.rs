//! Finds the states of a `steps` whose next value can overwrite the last, so that one buffer does.
//!
//!     steps with u, v -> u' = build i -> u[i] + v[i+1];  v' = build i -> v[i] + u'[i-1]
//!
//! That holds if each element of the state is read only by the iteration that replaces it, and
//! nothing reads the state afterwards. States may also trade places, as in a leapfrog:
//!
//!     steps with old, now -> now, build i -> now[i-1] + now[i+1] - old[i]

use super::buffers::Buffers;
use crate::analysis::access::accesses;
use crate::ir::{Int, Op, Operand, Region, Stmt, Var};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct InPlace {
    /// For each state, the state in whose memory its next value lies.
    pub states: FxHashMap<Var, Var>,
    /// The arrays that are their next values, and the rows of those.
    pub successors: FxHashSet<Var>,
    /// The indexes of the `build`s that compute those. No iteration may run twice, but each touches
    /// only its own element, so they may go in any order, by panels or merged.
    pub loops: FxHashSet<Var>,
}

impl InPlace {
    pub fn of(buffers: &Buffers) -> Self {
        let mut found = Self::default();
        buffers.survey.function.body.walk(&mut |stmt| {
            let Some(body) = stmt.regions.first().filter(|_| stmt.op == Op::Steps) else { return };
            let states = &body.params[1..];
            // A state's old value may become another's next one, and that one's a third's. The last in
            // that chain is dropped, and so its memory is free for the first state's next value.
            for (&computed, next) in states.iter().zip(&body.results) {
                let mut cycle = vec![computed];
                while let Some(heir) =
                    heir_of(buffers, body, cycle[cycle.len() - 1]).filter(|it| !cycle.contains(it))
                {
                    cycle.push(heir);
                }
                let state = cycle[cycle.len() - 1];
                let mut search = Search { buffers, state, loops: Vec::new(), rows: Vec::new() };
                if let Some(next) = search.replaces(body, next) {
                    found.states.insert(computed, state);
                    found.states.extend(cycle.windows(2).map(|pair| (pair[1], pair[0])));
                    found.successors.extend(search.rows.into_iter().chain([next]));
                    found.loops.extend(search.loops);
                }
            }
        });
        found
    }
}

/// The one state whose next value is this state as it stands.
fn heir_of(buffers: &Buffers, body: &Region, state: Var) -> Option<Var> {
    let function = buffers.survey.function;
    let mut heirs = (0..body.results.len()).filter(|&k| body.results[k] == Operand::Var(state));
    let heir = *body.params.get(1 + heirs.next()?).filter(|_| heirs.next().is_none())?;
    let ownership = &buffers.ownership;
    let is_plain =
        |var| !ownership.updated_states.contains(&var) && !ownership.pointers.contains_key(&var);
    (function.ty(heir) == function.ty(state) && is_plain(heir) && is_plain(state)).then_some(heir)
}

struct Search<'b, 'a> {
    buffers: &'b Buffers<'a>,
    state: Var,
    loops: Vec<Var>,
    rows: Vec<Var>,
}

impl Search<'_, '_> {
    fn reads(&self, stmt: &Stmt) -> bool {
        self.buffers.survey.free(stmt).contains(&self.state)
    }

    /// The next value of the state, if it may be written over the last.
    fn replaces(&mut self, body: &Region, next: &Operand) -> Option<Var> {
        let Buffers { survey, ownership, staged, successors, .. } = self.buffers;
        let function = survey.function;
        let next =
            function.array(next).filter(|&var| function.ty(var) == function.ty(self.state))?;
        let position = body.stmts.iter().position(|stmt| stmt.results.contains(&next))?;
        let build = &body.stmts[position];
        let is_stored = |stmt: &Stmt| {
            stmt.op == Op::Build
                && !stmt.results.iter().any(|var| survey.views.contains_key(var))
                && !staged.contains(&stmt.regions[0].params[0])
        };
        let is_done = |stmt: &Stmt| {
            let gives_scalars = stmt.results.iter().all(|&var| !function.ty(var).is_array());
            !self.reads(stmt) || is_stored(stmt) || gives_scalars && !ownership.overwrites(stmt)
        };
        let times_yielded = |var| body.results.iter().filter(|r| r.as_var() == Some(var)).count();
        let is_free = is_stored(build)
            && !ownership.updated_states.contains(&self.state)
            && !function.ty(self.state).depends_on(&body.params)
            && (times_yielded(next), times_yielded(self.state)) == (1, 0)
            && !successors.values().any(|(successor, _)| *successor == next)
            && !build.any(&mut |each| matches!(each.op, Op::Call(_) | Op::Loop | Op::Update))
            && body.stmts[..position].iter().all(is_done)
            && !body.stmts[position + 1..].iter().any(|stmt| self.reads(stmt));
        (is_free && self.is_elementwise(build, next, &[])).then_some(next)
    }

    /// Whether a statement, whose `result` replaces the part of the state at `subscripts`, reads each
    /// element only where it writes that.
    fn is_elementwise(&mut self, stmt: &Stmt, result: Var, subscripts: &[Operand]) -> bool {
        let Some(position) = stmt.results.iter().position(|&var| var == result) else {
            return false;
        };
        crate::with_stack(|| match stmt.op {
            Op::Build => {
                let body = &stmt.regions[0];
                self.loops.push(body.params[0]);
                self.region(
                    body,
                    position,
                    &[subscripts, &[Int::var(body.params[0]).into()]].concat(),
                )
            }
            Op::If => stmt.regions.iter().all(|side| self.region(side, position, subscripts)),
            Op::Index if self.reads(stmt) => stmt.args[1..] == *subscripts,
            _ => !self.reads(stmt),
        })
    }

    fn region(&mut self, region: &Region, position: usize, subscripts: &[Operand]) -> bool {
        let function = self.buffers.survey.function;
        if region.results.contains(&Operand::Var(self.state)) {
            return false;
        }
        let Some(row) = function.array(&region.results[position]) else {
            // Another result that is an array might still show the element that this one replaces.
            let mut reads = region.stmts.iter().flat_map(|stmt| accesses(function, stmt));
            return region.results.iter().all(|result| function.array(result).is_none())
                && reads.all(|read| read.array != self.state || read.subscripts == subscripts);
        };
        self.rows.push(row);
        let is_alone = region.results.iter().filter(|r| r.as_var() == Some(row)).count() == 1
            && !self.buffers.successors.values().any(|(successor, _)| *successor == row);
        is_alone
            && region.stmts.iter().all(|stmt| match stmt.results.contains(&row) {
                true => self.is_elementwise(stmt, row, subscripts),
                false => !self.reads(stmt),
            })
    }
}
