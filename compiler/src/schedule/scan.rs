//! Writes a `steps` that is a scan on vectors and threads. The prelude says that an operator may
//! be regrouped by applying it as a `reduce` of one term, from the state.
//!
//! A long scan goes by blocks of a fixed size, whatever the threads: their totals first, then each
//! block from the total of those before it.

use super::code::Structured;
use super::reduce::Totals;
use super::value::{Addr, Array, Copies, Val, parts};
use super::{Decision, Lowered, Tile, Writer};
use crate::ir::{Op, Stmt};
use crate::lir::{self, Binary, Element};
use crate::options::OptLevel;
use crate::scalar::ScalarType;

/// Up to twice this, one pass on one thread is the faster.
const BLOCK: i64 = 64 << 10;

struct Scan<'a> {
    steps: &'a Stmt,
    reduce: &'a Stmt,
    lanes: usize,
}

impl<'a> Writer<'a, '_> {
    /// Fills the arrays and gives the last state, unless this is no scan that vectors can do.
    pub(super) fn scan(&mut self, steps: &'a Stmt, arrays: &[Copies<Array>]) -> Option<Totals> {
        let (function, body) = (self.active.function, &steps.regions[0]);
        let (reduce, before) = body.stmts.split_last()?;
        let (states, totals) = (&body.params[1..], function.operands(&reduce.results));
        let uses_state =
            |stmt: &Stmt| self.active.plan.free(stmt).iter().any(|var| states.contains(var));
        let is_scan = reduce.op == Op::Reduce
            && reduce.args[0].int().as_constant() == Some(1)
            && reduce.args[1..] == function.operands(states)
            && body.results[..states.len()] == totals
            && body.results.iter().all(|result| totals.contains(result))
            && !before.iter().chain(&reduce.regions[0].stmts).any(uses_state);
        // The lanes join terms that the sequence does not, so the operator must not fail or use `i`.
        let join = &reduce.regions.get(1)?.stmts;
        let is_plain = |stmt: &Stmt| {
            let free = self.active.plan.free(stmt);
            let is_outer = |var| self.active.plan.free(steps).contains(var);
            let is_own = |var| {
                reduce.regions[1].params.contains(var)
                    || join.iter().any(|s| s.results.contains(var))
            };
            matches!(stmt.op, Op::Prim(_) | Op::Wrap)
                && free.iter().all(|var| is_outer(var) || is_own(var))
        };
        let is_free = self.options.level >= OptLevel::O2 && !self.options.strict_fp;
        let are_scalars = states.iter().all(|&state| !function.ty(state).is_array());
        (is_scan
            && is_free
            && are_scalars
            && self.code.tile.is_single()
            && join.iter().all(is_plain))
        .then_some(())?;

        let site = self.site(steps);
        let lanes = (self.options.machine.vector_bytes / site.widest).clamp(2, 16);
        let length = self.length(steps.args[0].int()).ok()?;
        (site.obstacle.is_none() && length.as_constant().is_none_or(|n| n >= lanes as i64))
            .then_some(())?;
        let scan = Scan { steps, reduce, lanes };
        self.attempt(|this| {
            this.note(body.params[0], steps.span, Decision::Vectorised { lanes });
            let mut first = this.operands(&steps.args[1..]);
            let mut start = Addr::default();
            if this.thread_obstacle(&site, &2.into(), lanes).is_none() && !this.code.omits_rare_code
            {
                let blocks = this.code.combine(Binary::Div, &length, &(2 * BLOCK).into()) * 2;
                if blocks.as_constant() != Some(0) {
                    first = this.scan_blocks(&scan, &site, &blocks, first, arrays)?;
                    start = blocks * BLOCK;
                }
            }
            this.scan_range(&scan, &start, &(&length - &start), first, arrays)
        })
        .ok()
    }

    fn scan_blocks(
        &mut self,
        scan: &Scan<'a>,
        site: &super::loops::Site,
        count: &Addr,
        first: Totals,
        arrays: &[Copies<Array>],
    ) -> Lowered<Totals> {
        let Scan { reduce, lanes, .. } = *scan;
        let starts: Vec<_> = first
            .iter()
            .map(|vals| self.code.allocate(vals.get(0).scalar(), &[count + 1]).get(0).clone())
            .collect();
        let get = |this: &mut Self, k: &Addr| -> Totals {
            starts.iter().map(|all| Copies::one(this.code.load(&all.row(k)))).collect()
        };
        let put = |this: &mut Self, k: &Addr, totals: &Totals| {
            starts
                .iter()
                .zip(totals)
                .for_each(|(all, vals)| this.code.store(&all.row(k), vals.get(0)));
            Ok(())
        };
        let each_block = |this: &mut Self, write: &dyn Fn(&mut Self, Addr) -> Lowered<()>| {
            let range = |this: &mut Self, from: &Addr, to: &Addr| this.count(from, to, write);
            this.threaded(site, count, lanes, range)
                .unwrap_or_else(|| range(this, &Addr::default(), count))
        };
        put(self, &Addr::default(), &first)?;
        each_block(self, &|this, k| {
            let head = this.scan_term(scan, &k * BLOCK)?;
            let total = this.scan_range(scan, &(&k * BLOCK + 1), &(BLOCK - 1).into(), head, &[])?;
            put(this, &(k + 1), &total)
        })?;
        self.count(&Addr::default(), count, |this, k| {
            let (before, own) = (get(this, &k), get(this, &(&k + 1)));
            let total = this.join(reduce, before, own, &[])?;
            put(this, &(k + 1), &total)
        })?;
        each_block(self, &|this, k| {
            let before = get(this, &k);
            this.scan_range(scan, &(k * BLOCK), &BLOCK.into(), before, arrays).map(|_| ())
        })?;
        Ok(get(self, count))
    }

    fn scan_term(&mut self, scan: &Scan<'a>, index: Addr) -> Lowered<Totals> {
        let (body, term) = (&scan.steps.regions[0], &scan.reduce.regions[0]);
        self.bind(body.params[0], Copies::one(Val::Int(index)));
        self.stmts(&body.stmts[..body.stmts.len() - 1])?;
        self.bind(term.params[0], Copies::one(Val::Int(Addr::default())));
        self.region(term, &[])
    }

    /// Whole vectors, and then single elements.
    fn scan_range(
        &mut self,
        scan: &Scan<'a>,
        start: &Addr,
        count: &Addr,
        mut totals: Totals,
        arrays: &[Copies<Array>],
    ) -> Lowered<Totals> {
        let whole = self.code.combine(Binary::Div, count, &(scan.lanes as i64).into());
        let done = &whole * scan.lanes as i64;
        let passes = [(scan.lanes, start.clone(), whole), (1, start + &done, count - &done)];
        for (lanes, start, count) in passes {
            let tile = Tile { lanes, ..Tile::scalar(false) };
            totals = self.in_tile(tile, |this| {
                let range = (&Addr::default(), &count, if lanes > 1 { 16.0 } else { 4.0 });
                let all = this.carrying(scan.reduce, range, totals, &|this, k, totals| {
                    this.scan_step(scan, k * lanes as i64 + &start, totals, arrays)
                })?;
                Lowered::Ok(this.moved(&all, 1, &|_| 0))
            })?;
        }
        Ok(totals)
    }

    /// Every lane holds the totals, before and after.
    fn scan_step(
        &mut self,
        scan: &Scan<'a>,
        mut index: Addr,
        totals: Totals,
        arrays: &[Copies<Array>],
    ) -> Lowered<Totals> {
        let (lanes, reduce) = (self.code.tile.lanes, scan.reduce);
        if lanes > 1 {
            index = index + &Addr::var(self.code.lane(lanes));
        }
        let mut terms = self.scan_term(scan, index.clone())?;
        for distance in (0..lanes.ilog2()).map(|stage| 1usize << stage) {
            let earlier = self.moved(&terms, lanes, &|lane| lane.saturating_sub(distance));
            let joined = self.join(reduce, earlier, terms.clone(), &[])?;
            let reaches = (0..lanes).map(|lane| u64::from(lane >= distance)).collect();
            let reaches = Val::of(ScalarType::Bool, self.code.literal(Element::Bool, reaches));
            let pick = |(new, old): (&Copies<Val>, &Copies<Val>)| {
                Copies::one(self.code.select_val(&reaches, new.get(0), old.get(0)))
            };
            terms = joined.iter().zip(&terms).map(pick).collect();
        }
        let running = self.join(reduce, totals.clone(), terms.clone(), &[])?;
        self.bind_all(&reduce.results, running);
        for (places, element) in arrays.iter().zip(&scan.steps.regions[0].results[totals.len()..]) {
            let element = self.operand(element);
            self.code.store(&places.get(0).row(&index), element.get(0));
        }
        let last = self.moved(&terms, lanes, &|_| lanes - 1);
        self.join(reduce, totals, last, &[])
    }

    /// So many lanes, each from the lane of the tile that `source` names.
    fn moved(&mut self, totals: &Totals, lanes: usize, source: &dyn Fn(usize) -> usize) -> Totals {
        let mut one = |val: &Val| {
            let (value, width): (lir::Value, _) =
                (self.code.scalar(val, self.code.tile.lanes), parts(val.scalar()));
            let picks = (0..lanes * width).map(|part| source(part / width) * width + part % width);
            Val::of(val.scalar(), self.code.pick(value, picks))
        };
        totals.iter().map(|vals| vals.map(&mut one)).collect()
    }
}
