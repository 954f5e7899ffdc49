//! Writes a `reduce`. A long one goes by blocks that are joined pairwise, whatever the threads.
//!
//! Where the operator commutes and `--strict-fp` is off, nested reductions share one accumulator,
//! lanes and copies each take a part of the terms, and a sliding window is reordered.

use super::code::Structured;
use super::cost::GUESSED_TRIPS;
use super::loops::{Choice, Site};
use super::value::{Addr, Array, Copies, Val, parts};
use super::{Decision, Lowered, Tile, Writer};
use crate::ir::{Op, Operand, Stmt};
use crate::lir::{self, Binary};
use crate::options::OptLevel;
use crate::scalar::{Prim, Scalar};
use crate::typed::REDUCTION_BLOCK;

pub type Totals = Vec<Copies<Val>>;

/// How many terms, each a vector after the last, a sliding reduction takes together.
const SLIDING_DEPTH: i64 = 4;

/// The operator of each result, if all are among those that commute.
fn commuting_operators(stmt: &Stmt) -> Option<Vec<Prim>> {
    let join = &stmt.regions[1];
    let (left, right) = join.params.split_at(stmt.results.len());
    let operator = |k: usize| {
        let made = join
            .stmts
            .iter()
            .find(|each| each.results.first().copied() == join.results[k].as_var());
        let (prim, mut sides): (_, Vec<_>) = match (made, &join.results[k]) {
            (Some(Stmt { op: Op::Prim(prim), args, .. }), _) => {
                (*prim, args.iter().map(Operand::as_var).collect())
            }
            (_, Operand::Int(sum)) => match sum.terms() {
                [(a, 1), (b, 1)] if a.len() == 1 && b.len() == 1 => {
                    (Prim::Add, vec![Some(a[0]), Some(b[0])])
                }
                [(product, 1)] => (Prim::Mul, product.iter().copied().map(Some).collect()),
                _ => return None,
            },
            _ => return None,
        };
        sides.sort();
        let commutes = matches!(
            prim,
            Prim::Add | Prim::Mul | Prim::Min | Prim::Max | Prim::And | Prim::Or | Prim::Xor
        );
        (commutes && sides == [Some(left[k]), Some(right[k])]).then_some(prim)
    };
    let is_plain = join.stmts.iter().all(|each| matches!(each.op, Op::Prim(_) | Op::Assume));
    is_plain.then(|| (0..stmt.results.len()).map(operator).collect())?
}

impl<'a> Writer<'a, '_> {
    pub(super) fn operators(&self, stmt: &Stmt) -> Option<Vec<Prim>> {
        let is_free = !self.options.strict_fp && self.options.level > OptLevel::O0;
        is_free.then(|| commuting_operators(stmt))?
    }

    pub(super) fn reduce(&mut self, stmt: &'a Stmt) -> Lowered<Totals> {
        let length = self.trips(stmt)?;
        let length = self.code.combine(Binary::Max, &length, &Addr::default());
        let mut site = self.site(stmt);
        let operators = self.operators(stmt);
        let mut choice = Choice::plain(Some(match self.options.strict_fp {
            true => "--strict-fp keeps its grouping",
            false if operators.is_some() => "it is too short",
            false => "its operator is not seen to commute",
        }));
        if self.code.tile.lanes == 1 && operators.is_some() && !self.is_short(stmt) {
            let has_inner_loop = std::mem::take(&mut site.has_inner_loop);
            let guess = length.as_constant().unwrap_or(GUESSED_TRIPS as i64).min(1 << 20);
            choice = self.choose(&site, &length, &mut |this, choice| {
                this.trial(|this| {
                    let totals =
                        this.range(stmt, &site, choice, &Addr::default(), &guess.into())?;
                    this.state_cells(&stmt.results, totals[..].into(), |_| 1, |_, _| Ok(None))
                        .map(|_| ())
                })
            });
            site.has_inner_loop = has_inner_loop;
        }
        match self.attempt(|this| this.whole(stmt, &site, choice, &length)) {
            Err(refusal) if choice.lanes > 1 => {
                self.whole(stmt, &site, Choice::plain(Some(refusal)), &length)
            }
            outcome => outcome,
        }
    }

    fn whole(
        &mut self,
        stmt: &'a Stmt,
        site: &Site,
        choice: Choice,
        length: &Addr,
    ) -> Lowered<Totals> {
        self.note_choice(site, choice);
        let may_thread = !self.code.omits_rare_code
            && self.thread_obstacle(site, &2.into(), choice.lanes).is_none();
        let mut block = REDUCTION_BLOCK * choice.lanes as i64;
        if may_thread && site.has_inner_loop && !self.options.strict_fp {
            // Heavy terms need shorter blocks, or there would be too few to share.
            block = 16 * choice.step();
        }
        let nest = if self.code.tile.lanes > 1 { self.nest(stmt) } else { vec![stmt] };
        let lengths = nest
            .iter()
            .map(|level| self.length(level.args[0].int()))
            .collect::<Lowered<Vec<_>>>()?;
        let at_once = |this: &mut Self| match nest.len() {
            1 => this.range(stmt, site, choice, &Addr::default(), length),
            _ => this.merged(&nest, &lengths),
        };
        let is_exact =
            stmt.results.iter().all(|&var| !self.active.function.ty(var).scalar.part().is_float());
        let has_dynamic_loop = self.region_weight(&stmt.regions[0]).is_none();
        let mut terms = lengths.iter().map(Addr::as_constant);
        match terms.try_fold(1i64, |all, each| Some(all.saturating_mul(each?))) {
            Some(terms) if terms <= block => at_once(self),
            None if self.code.omits_rare_code => at_once(self),
            _ if is_exact && !may_thread && self.operators(stmt).is_some() => at_once(self),
            // Such terms are too heavy for the blocks to matter, and would each have two versions.
            None if may_thread && has_dynamic_loop => {
                self.by_blocks(stmt, site, choice, length, block)
            }
            None if !self.code.tile.is_cold
                && stmt.args.iter().all(|arg| self.active.function.array(arg).is_none()) =>
            {
                let terms = self.code.bytes(1, &lengths);
                let limit = self.code.constant(block);
                let condition = self.code.compare(lir::Compare::LeUnsigned, terms, limit);
                let results = self.result_cells(stmt, |_, _| None)?;
                let wanted = self.wanted(&results);
                let then = self.block(|this| {
                    at_once(this).and_then(|totals| this.write(&results, &wanted, &totals))
                })?;
                let otherwise = self.scope(|this| {
                    let long = Tile { is_cold: has_dynamic_loop, ..this.code.tile };
                    let totals = this
                        .in_tile(long, |this| this.by_blocks(stmt, site, choice, length, block))?;
                    this.write(&results, &wanted, &totals)
                })?;
                self.code.push(lir::Stmt::If { condition, then, otherwise });
                self.read(&results)
            }
            _ if length.as_constant().is_some_and(|length| length <= block) => {
                self.range(stmt, site, choice, &Addr::default(), length)
            }
            _ => self.by_blocks(stmt, site, choice, length, block),
        }
    }

    fn by_blocks(
        &mut self,
        stmt: &'a Stmt,
        site: &Site,
        choice: Choice,
        length: &Addr,
        block: i64,
    ) -> Lowered<Totals> {
        let count = self.code.combine(Binary::Div, &(length + (block - 1)), &block.into());
        let count = self.code.combine(Binary::Max, &count, &1.into());
        let mut partials = Vec::new();
        for &var in &stmt.results {
            let dims = [vec![count.clone()], self.dims(var)?].concat();
            partials.push(self.code.allocate(self.active.function.ty(var).scalar, &dims));
        }
        let get = |this: &mut Self, at: &Addr| -> Totals {
            let at = std::slice::from_ref(at);
            partials
                .iter()
                .map(|all| all.map(|array| this.code.subscript(&array.clone().into(), at)))
                .collect()
        };
        let put = |this: &mut Self, at: &Addr, totals: Totals| {
            let places = partials.iter().map(|all| all.map(|array: &Array| array.row(at)));
            this.assign_together(places.zip(totals).collect())
        };
        let blocks = |this: &mut Self, first: &Addr, last: &Addr| {
            this.count_about(first, last, 1.0, |this, k| {
                let start = &k * block;
                let terms = match length.as_constant() {
                    Some(length) if length % block == 0 => block.into(),
                    _ => this.code.combine(Binary::Min, &(length - &start), &block.into()),
                };
                let totals = this.range(stmt, site, choice, &start, &terms)?;
                put(this, &k, totals)
            })
        };
        self.threaded(site, &count, choice.lanes, blocks)
            .unwrap_or_else(|| blocks(self, &Addr::default(), &count))?;

        let slot = self.code.slot(super::code::INT);
        let mut again = self.code.constant(1);
        self.code.push(lir::Stmt::Set(slot, again));
        let body = self.block(|this| {
            let distance = Addr::var(this.code.get(slot));
            let pairs = this.code.combine(Binary::Div, &(&count + &distance - 1), &(&distance * 2));
            this.count_about(&Addr::default(), &pairs, 0.1, |this, pair| {
                let at = pair * &distance * 2;
                let (left, right) = (get(this, &at), get(this, &(&at + &distance)));
                let joined = this.join(stmt, left, right, &[])?;
                put(this, &at, joined)
            })?;
            let doubled = this.code.int(&(&distance * 2));
            this.code.push(lir::Stmt::Set(slot, doubled));
            again = this.code.less(&Addr::var(doubled), &count);
            Ok(())
        })?;
        self.code.push(lir::Stmt::Repeat { body, again });
        Ok(get(self, &Addr::default()))
    }

    pub(super) fn join(
        &mut self,
        stmt: &'a Stmt,
        left: Totals,
        right: Totals,
        wanted: &super::stmt::Destinations,
    ) -> Lowered<Totals> {
        let borrowed = left.iter().chain(&right).map(|vals| vals.map(Val::borrowed));
        self.bind_all(&stmt.regions[1].params, borrowed);
        self.region(&stmt.regions[1], wanted)
    }

    fn add_term(&mut self, stmt: &'a Stmt, index: Copies<Val>, totals: Totals) -> Lowered<Totals> {
        self.bind(stmt.regions[0].params[0], index);
        let term = self.region(&stmt.regions[0], &[])?;
        self.join(stmt, totals, term, &[])
    }

    /// A loop from `start` to `end` that carries the totals.
    pub(super) fn carrying(
        &mut self,
        stmt: &'a Stmt,
        (start, end, guess): (&Addr, &Addr, f64),
        totals: Totals,
        step: &dyn Fn(&mut Self, Addr, Totals) -> Lowered<Totals>,
    ) -> Lowered<Totals> {
        match (end - start).as_constant() {
            Some(..=0) => return Ok(totals),
            Some(1) if !totals.iter().any(|vals| vals.get(0).is_array()) => {
                return step(self, start.clone(), totals);
            }
            _ => {}
        }
        let lanes = self.code.tile.lanes;
        let cells =
            self.state_cells(&stmt.results, totals[..].into(), |_| lanes, |_, _| Ok(None))?;
        self.count_about(start, end, guess, |this, index| {
            let totals = this.read(&cells)?;
            let (next, wanted) = (step(this, index, totals)?, this.wanted(&cells));
            this.write(&cells, &wanted, &next)
        })?;
        self.read(&cells)
    }

    /// Reduces `count` terms from `start`, beginning with the neutral element.
    fn range(
        &mut self,
        stmt: &'a Stmt,
        site: &Site,
        choice: Choice,
        start: &Addr,
        count: &Addr,
    ) -> Lowered<Totals> {
        let neutral = self.operands(&stmt.args[1..]);
        let neutral: Totals = neutral.iter().map(|vals| vals.map(Val::borrowed)).collect();
        if choice.lanes > 1 {
            return self.across_lanes(stmt, site, choice, (start, count), neutral);
        }
        let term = |this: &mut Self, index, totals| {
            this.add_term(stmt, Copies::one(Val::Int(index)), totals)
        };
        if self.is_short(stmt) {
            return (0..count.constant_term())
                .try_fold(neutral, |totals, k| term(self, start + k, totals));
        }
        self.along_axis(stmt, start, count, neutral, &term)
    }

    /// Whether term `j` of lane `l` reads what term `j+1` of lane `l-1` does.
    fn slides(&self, stmt: &Stmt) -> bool {
        let Some((_, outer)) =
            self.code.tile.run_of.filter(|(function, _)| *function == self.active.id)
        else {
            return false;
        };
        let factor =
            |subscript: &Operand, var| subscript.int().linear_in(var).map(|(factor, _)| factor);
        let index = stmt.regions[0].params[0];
        self.operators(stmt).is_some()
            && stmt.regions[0].stmts.iter().any(|read| {
                let last = read.args.last().filter(|_| read.op == Op::Index);
                last.is_some_and(|last| {
                    factor(last, outer) == Some(1.into())
                        && matches!(factor(last, index).and_then(|f| f.as_constant()), Some(1 | -1))
                })
            })
    }

    /// Takes terms a vector apart together if the window slides: copy `c` then needs for one term
    /// the very vector that copy `c+1` loaded for the term before.
    pub(super) fn along_axis(
        &mut self,
        stmt: &'a Stmt,
        start: &Addr,
        count: &Addr,
        mut totals: Totals,
        term: &dyn Fn(&mut Self, Addr, Totals) -> Lowered<Totals>,
    ) -> Lowered<Totals> {
        let lanes = self.code.tile.lanes as i64;
        if !self.slides(stmt) || count.as_constant().is_some_and(|count| count <= lanes) {
            return self.carrying(stmt, (start, &(start + count), GUESSED_TRIPS), totals, term);
        }
        self.note(stmt.regions[0].params[0], stmt.span, Decision::Sliding);
        let pass = |this: &mut Self, (from, to, guess): (&Addr, &Addr, f64), depth: i64, totals| {
            this.carrying(stmt, (from, to, guess), totals, &|this, first, totals| {
                (0..depth).try_fold(totals, |totals, k| term(this, &first + k * lanes, totals))
            })
        };
        let group = lanes * SLIDING_DEPTH;
        let groups = self.code.combine(Binary::Div, count, &group.into());
        totals = self.carrying(
            stmt,
            (&Addr::default(), &groups, GUESSED_TRIPS / group as f64),
            totals,
            &|this, k, totals| {
                let first = k * group + start;
                pass(this, (&first, &(&first + lanes), 0.0), SLIDING_DEPTH, totals)
            },
        )?;
        let (start, rest) = (&groups * group + start, count - &(&groups * group));
        if let Some(rest) = rest.as_constant() {
            let (depth, deeper) = (rest / lanes, &start + rest % lanes);
            totals = pass(self, (&start, &deeper, 0.0), depth + 1, totals)?;
            return if depth == 0 {
                Ok(totals)
            } else {
                pass(self, (&deeper, &(&start + lanes), 0.0), depth, totals)
            };
        }
        // Of the first vector's worth of what is left, these have a partner; the others go alone.
        let paired = self.code.combine(Binary::Max, &(&rest - lanes), &Addr::default());
        let paired = self.code.combine(Binary::Min, &paired, &lanes.into());
        totals = pass(self, (&start, &(&start + &paired), 0.1), 2, totals)?;
        let alone = self.code.combine(Binary::Min, &rest, &lanes.into());
        totals = pass(self, (&(&start + &paired), &(&start + &alone), 0.1), 1, totals)?;
        pass(self, (&(&start + 2 * lanes), &(&start + &rest), 0.1), 1, totals)
    }

    fn across_lanes(
        &mut self,
        stmt: &'a Stmt,
        site: &Site,
        choice: Choice,
        (start, count): (&Addr, &Addr),
        neutral: Totals,
    ) -> Lowered<Totals> {
        let operators = self.operators(stmt).unwrap_or_default();
        let first = |(prim, vals): (&Prim, &Copies<Val>)| {
            identity(*prim, vals.get(0).scalar())
                .map_or(vals.clone(), |value| Copies::one(value.into()))
        };
        let mut totals: Totals = operators.iter().zip(&neutral).map(first).collect();
        let (step, lanes, outer) = (choice.step(), choice.lanes, self.code.tile.copies);
        let base = self.code.tile;
        // One step of a plan, from the tile outside it. Lanes that are off keep their totals.
        let advance = |this: &mut Self,
                       choice: Choice,
                       first: Addr,
                       limit: Option<&Addr>,
                       totals: Totals| {
            this.in_tile(base, |this| {
                this.in_step(site, choice, &first, limit, |this, indexes| {
                    let next =
                        this.add_term(stmt, indexes.map(|i| Val::Int(i.clone())), totals.clone())?;
                    let Some(mask) = this
                        .code
                        .tile
                        .mask
                        .map(|mask| Val::of(crate::scalar::ScalarType::Bool, mask))
                    else {
                        return Ok(next);
                    };
                    let kept = |(new, old): (&Copies<Val>, &Copies<Val>)| {
                        (0..outer)
                            .map(|c| this.code.select_val(&mask, new.get(c), old.get(c)))
                            .collect()
                    };
                    Ok(next.iter().zip(&totals).map(kept).collect())
                })
            })
        };
        let whole = self.code.combine(Binary::Div, count, &step.into());
        let tiled = Tile { lanes, copies: outer * choice.copies, ..base };
        totals = self.in_tile(tiled, |this| {
            let range = (&Addr::default(), &whole, GUESSED_TRIPS / step as f64);
            this.carrying(stmt, range, totals, &|this, k, totals| {
                advance(this, choice, k * step + start, None, totals)
            })
        })?;

        let totals = self.in_tile(Tile { lanes, ..base }, |this| {
            let part = |k: usize| -> Totals {
                totals
                    .iter()
                    .map(|all| (0..outer).map(|c| all.get(k * outer + c).clone()).collect())
                    .collect()
            };
            let mut pending: std::collections::VecDeque<_> = (0..choice.copies).map(part).collect();
            let mut totals = pending.pop_front().unwrap_or_default();
            while let Some(other) = pending.pop_front() {
                pending.push_back(this.join(stmt, totals, other, &[])?);
                totals = pending.pop_front().unwrap_or_default();
            }
            let (done, end) = (&whole * step + start, start + count);
            let vectors = this.code.combine(
                Binary::Div,
                &(count - &(&whole * step) + (lanes as i64 - 1)),
                &(lanes as i64).into(),
            );
            let limit = Some(&end)
                .filter(|_| count.as_constant().is_none_or(|count| count % lanes as i64 != 0));
            let single = Choice { copies: 1, ..choice };
            totals = this.carrying(
                stmt,
                (&Addr::default(), &vectors, 0.5),
                totals,
                &|this, k, totals| advance(this, single, k * lanes as i64 + &done, limit, totals),
            )?;
            for half in (0..lanes.ilog2()).rev().map(|stage| 1 << stage) {
                let [low, high] =
                    [0, half].map(|from| this.some_lanes(&totals, 2 * half, from..from + half));
                totals = this.in_tile(Tile { lanes: half, ..base }, |this| {
                    this.join(stmt, low, high, &[])
                })?;
            }
            Lowered::Ok(totals)
        })?;
        self.join(stmt, neutral, totals, &[])
    }

    fn some_lanes(&mut self, totals: &Totals, of: usize, range: std::ops::Range<usize>) -> Totals {
        let mut pick = |val: &Val| {
            let (value, width) = (self.code.scalar(val, of), parts(val.scalar()));
            Val::of(val.scalar(), self.code.pick(value, range.start * width..range.end * width))
        };
        totals.iter().map(|vals| vals.map(&mut pick)).collect()
    }
}

/// What an accumulator starts from, unless repeating the given neutral element does no harm.
pub fn identity(operator: Prim, ty: crate::scalar::ScalarType) -> Option<Scalar> {
    match operator {
        Prim::Add | Prim::Xor => Some(Scalar::zero(ty)),
        Prim::Mul if ty.is_integer() => Some(Scalar::integer(ty, 1)),
        Prim::Mul => Some(Scalar::float(ty, 1.0)),
        _ => None,
    }
}
