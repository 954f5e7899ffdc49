//! Writes a `steps` that is a scan on vectors and threads. The prelude says that an operator may
//! be regrouped by applying it as a `reduce` of one term, from the state.
//!
//! A long scan goes by blocks of a fixed size, whatever the threads: their totals first, then each
//! block from the total of those before it.

use super::code::Structured;
use super::reduce::{Reduction, Totals};
use super::value::{Addr, Array, Copies, Val, parts};
use super::{Decision, Lowered, Tile, Writer};
use crate::analysis::reductions::scan_operator;
use crate::analysis::work::Body;
use crate::ir::Stmt;
use crate::lir::{self, Binary, Element};
use crate::options::OptLevel;
use crate::scalar::ScalarType;
use crate::tuning::SCAN_BLOCK;

/// A `steps` that vectors can do, and the `reduce` that is its operator.
pub struct Scan<'a> {
    steps: &'a Stmt,
    reduce: &'a Stmt,
    lanes: usize,
}

impl<'a> Scan<'a> {
    pub fn of(writer: &Writer<'a, '_>, steps: &'a Stmt) -> Option<Self> {
        let options = writer.unit.options;
        let is_free = options.level >= OptLevel::O2 && !options.strict_fp;
        (is_free && writer.code.tile.is_single() && !writer.unit.memory.graph.prints(steps))
            .then_some(())?;
        let reduce = scan_operator(writer.active.survey, steps)?;
        let lanes = Body::of(writer.active.function, steps)
            .full_vector(options.machine.vector_bytes)
            .min(16);
        let length = writer.length(steps.args[0].int()).ok()?;
        length.as_constant().is_none_or(|n| n >= lanes as i64).then_some(Self {
            steps,
            reduce,
            lanes,
        })
    }

    /// Fills the arrays and gives the last state. If it refuses, it has written nothing.
    pub fn write(&self, writer: &mut Writer<'a, '_>, arrays: &[Copies<Array>]) -> Lowered<Totals> {
        let Self { steps, lanes, .. } = *self;
        let (site, length) = (writer.site(steps), writer.length(steps.args[0].int())?);
        writer.attempt(|this| {
            this.note(steps.regions[0].params[0], steps.span, Decision::Vectorised { lanes });
            let (mut first, mut start) = (this.operands(&steps.args[1..]), Addr::default());
            let blocks = this.code.combine(Binary::Div, &length, &(2 * SCAN_BLOCK).into()) * 2;
            if blocks.as_constant() != Some(0) && this.threads_for(&site, &blocks, lanes).is_ok() {
                first = self.blocks(this, &site, &blocks, first, arrays)?;
                start = blocks * SCAN_BLOCK;
            }
            self.range(this, &start, &(&length - &start), first, arrays)
        })
    }

    /// Scans `count` blocks on threads: the total of each, then a scan of those totals, then each
    /// block from its own start.
    fn blocks<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        site: &super::loops::Site,
        count: &Addr,
        first: Totals,
        arrays: &[Copies<Array>],
    ) -> Lowered<Totals> {
        let Scan { reduce, lanes, .. } = *self;
        let starts: Vec<_> = first
            .iter()
            .map(|vals| writer.code.allocate(vals.get(0).scalar(), &[count + 1]).get(0).clone())
            .collect();
        let get = |this: &mut Writer<'a, 's>, k: &Addr| -> Totals {
            starts.iter().map(|all| Copies::one(this.code.load(&all.row(k)))).collect()
        };
        let put = |this: &mut Writer<'a, 's>, k: &Addr, totals: &Totals| {
            starts
                .iter()
                .zip(totals)
                .for_each(|(all, vals)| this.code.store(&all.row(k), vals.get(0)));
            Ok(())
        };
        let each_block =
            |this: &mut Writer<'a, 's>,
             write: &dyn Fn(&mut Writer<'a, 's>, Addr) -> Lowered<()>| {
                let range =
                    |this: &mut Writer<'a, 's>, from: &Addr, to: &Addr| this.count(from, to, write);
                this.threaded(site, count, lanes, range)
                    .unwrap_or_else(|| range(this, &Addr::default(), count))
            };
        put(writer, &Addr::default(), &first)?;
        each_block(writer, &|this, k| {
            let head = self.term(this, &k * SCAN_BLOCK)?;
            let total =
                self.range(this, &(&k * SCAN_BLOCK + 1), &(SCAN_BLOCK - 1).into(), head, &[])?;
            put(this, &(k + 1), &total)
        })?;
        writer.count(&Addr::default(), count, |this, k| {
            let (before, own) = (get(this, &k), get(this, &(&k + 1)));
            let total = Reduction(reduce).join(this, before, own, &[])?;
            put(this, &(k + 1), &total)
        })?;
        each_block(writer, &|this, k| {
            let before = get(this, &k);
            self.range(this, &(k * SCAN_BLOCK), &SCAN_BLOCK.into(), before, arrays).map(|_| ())
        })?;
        Ok(get(writer, count))
    }

    fn term(&self, writer: &mut Writer<'a, '_>, index: Addr) -> Lowered<Totals> {
        let (body, term) = (&self.steps.regions[0], &self.reduce.regions[0]);
        writer.bind(body.params[0], Copies::one(Val::Int(index)));
        writer.stmts(&body.stmts[..body.stmts.len() - 1])?;
        writer.bind(term.params[0], Copies::one(Val::Int(Addr::default())));
        writer.region(term, &[])
    }

    /// Scans `count` elements from `start`: whole vectors first, and then the rest one by one.
    fn range(
        &self,
        writer: &mut Writer<'a, '_>,
        start: &Addr,
        count: &Addr,
        mut totals: Totals,
        arrays: &[Copies<Array>],
    ) -> Lowered<Totals> {
        let whole = writer.code.combine(Binary::Div, count, &(self.lanes as i64).into());
        let done = &whole * self.lanes as i64;
        let passes = [(self.lanes, start.clone(), whole), (1, start + &done, count - &done)];
        for (lanes, start, count) in passes {
            let tile = Tile { lanes, ..Tile::scalar(false) };
            totals = writer.in_tile(tile, |this| {
                let range = (&Addr::default(), &count, if lanes > 1 { 16.0 } else { 4.0 });
                let all =
                    Reduction(self.reduce).carrying(this, range, totals, &|this, k, totals| {
                        self.step(this, k * lanes as i64 + &start, totals, arrays)
                    })?;
                Lowered::Ok(moved(this, &all, 1, &|_| 0))
            })?;
        }
        Ok(totals)
    }

    /// Scans one vector by log-step shifts. The running totals are broadcast to every lane, before
    /// and after.
    fn step(
        &self,
        writer: &mut Writer<'a, '_>,
        mut index: Addr,
        totals: Totals,
        arrays: &[Copies<Array>],
    ) -> Lowered<Totals> {
        let (lanes, reduce) = (writer.code.tile.lanes, self.reduce);
        if lanes > 1 {
            index = index + &Addr::var(writer.code.lane(lanes));
        }
        let mut terms = self.term(writer, index.clone())?;
        for distance in (0..lanes.ilog2()).map(|stage| 1usize << stage) {
            let earlier = moved(writer, &terms, lanes, &|lane| lane.saturating_sub(distance));
            let joined = Reduction(reduce).join(writer, earlier, terms.clone(), &[])?;
            let reaches = (0..lanes).map(|lane| u64::from(lane >= distance)).collect();
            let reaches = Val::of(ScalarType::Bool, writer.code.literal(Element::Bool, reaches));
            let pick = |(new, old): (&Copies<Val>, &Copies<Val>)| {
                Copies::one(writer.code.select_val(&reaches, new.get(0), old.get(0)))
            };
            terms = joined.iter().zip(&terms).map(pick).collect();
        }
        let running = Reduction(reduce).join(writer, totals.clone(), terms.clone(), &[])?;
        writer.bind_all(&reduce.results, running);
        for (places, element) in arrays.iter().zip(&self.steps.regions[0].results[totals.len()..]) {
            let element = writer.operand(element);
            writer.code.store(&places.get(0).row(&index), element.get(0));
        }
        let last = moved(writer, &terms, lanes, &|_| lanes - 1);
        Reduction(reduce).join(writer, totals, last, &[])
    }
}

/// Shuffles the totals into `lanes` lanes, each taken from the lane that `source` names.
fn moved(
    writer: &mut Writer,
    totals: &Totals,
    lanes: usize,
    source: &dyn Fn(usize) -> usize,
) -> Totals {
    let mut one = |val: &Val| {
        let (value, width): (lir::Value, _) =
            (writer.code.scalar(val, writer.code.tile.lanes), parts(val.scalar()));
        let picks = (0..lanes * width).map(|part| source(part / width) * width + part % width);
        Val::of(val.scalar(), writer.code.pick(value, picks))
    };
    totals.iter().map(|vals| vals.map(&mut one)).collect()
}
