//! Writes a loop that appends at counters. It compresses the lanes that are kept, and stores them at
//! the counter. On threads it goes by blocks: the blocks are counted, the counts are summed, and each
//! block is written from its own start.

use super::code::{INT, Structured};
use super::loops::{Choice, Site};
use super::selection::outcome;
use super::updates::{InPlace, ONE_COPY};
use super::value::{Addr, Array, Val};
use super::{Lowered, Writer};
use crate::analysis::work::Body;
use crate::directives::Tiling;
use crate::ir::Stmt;
use crate::lir::{self, Binary, Conversion, Element, Expr, Slot, Value};
use crate::scalar::ScalarType;
use crate::tuning::{APPENDED_BLOCK, UNKNOWN_TRIPS};

impl<'a> InPlace<'a> {
    /// Gives the last value of each counter.
    pub fn append<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        mut site: Site,
        length: &Addr,
    ) -> Lowered<Vec<Addr>> {
        // The counters stay out of the lanes, and narrow elements are compressed as 32 bits.
        let alone = Stmt { results: Vec::new(), ..self.updates.steps.clone() };
        site.body.widest = Body::of(writer.active.function, &alone).widest.max(size_of::<u32>());
        site.body.has_chain = false;
        let args = &self.updates.steps.args[1..];
        let first = |position: usize| writer.poly(args[position].int()).get(0).clone();
        let first: Vec<_> = self.updates.counters.iter().map(|c| first(c.position)).collect();
        let cost = |this: &mut Writer<'a, 's>, tiling| {
            let (slots, at) = (counters(this, &first), Addr::var(this.code.value(INT)));
            this.try_iteration(|this| self.step(this, (&site, tiling), &at, &slots, true))
        };
        writer.with_tile(&site, (length, false), &cost, &|this, choice: Choice| {
            this.note_choice(&site, choice);
            let (tiling, lanes) = (choice.tiling, choice.tiling.lanes as i64);
            // The last step runs alone, as it may leave an element beyond its counter.
            let most = this.code.combine(Binary::Max, &(length - 1), &Addr::default());
            let vectors = this.code.combine(Binary::Div, &most, &lanes.into());
            let reached = self.on_threads(this, (&site, tiling), &vectors, &first)?;
            let rest = length - &(&vectors * lanes);
            let alone = (&site, Tiling::SINGLE);
            self.run(this, alone, (&(vectors * lanes), &rest, 0.5 * lanes as f64), &reached, true)
        })
    }

    /// Runs so many vectors of steps from the first, and gives the counters after them.
    fn on_threads<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        (site, tiling): (&Site, Tiling),
        vectors: &Addr,
        first: &[Addr],
    ) -> Lowered<Vec<Addr>> {
        let (lanes, guess) = (tiling.lanes as i64, UNKNOWN_TRIPS / tiling.lanes as f64);
        let size = APPENDED_BLOCK / lanes;
        let blocks = writer.code.combine(Binary::Div, &(vectors + (size - 1)), &size.into());
        // On one lane, a step may write at a place that belongs to the next block.
        if lanes == 1 || writer.threads_for(site, &blocks, tiling.lanes).is_err() {
            return self.run(
                writer,
                (site, tiling),
                (&Addr::default(), vectors, guess),
                first,
                true,
            );
        }
        // Row `k + 1` has what block `k` adds to each counter, and later the counters after it.
        let dims = [&blocks + 1, (first.len() as i64).into()];
        let table = writer.code.allocate(ScalarType::I64, &dims).get(0).clone();
        let written = writer.code.allocate(ScalarType::I64, &[]).get(0).clone();
        let cell = |row: &Addr, column: usize| table.at(&[row.clone(), (column as i64).into()]);
        let get = |this: &mut Writer, row: &Addr| -> Vec<Addr> {
            (0..first.len()).map(|k| this.code.load(&cell(row, k)).int().clone()).collect()
        };
        let put = |this: &mut Writer, row: &Addr, counts: &[Addr]| {
            let store = |(k, count): (usize, &Addr)| {
                this.code.store(&cell(row, k), &Val::Int(count.clone()))
            };
            counts.iter().enumerate().for_each(store);
            Ok(())
        };
        let block = |this: &mut Writer<'a, 's>, k: &Addr, from: &[Addr], writes| {
            let count = this.code.combine(Binary::Min, &(vectors - &(k * size)), &size.into());
            self.run(this, (site, tiling), (&(k * APPENDED_BLOCK), &count, guess), from, writes)
        };
        put(writer, &Addr::default(), first)?;
        writer.code.store(&written, &Val::Int(Addr::default()));
        // In the first pass, the range that starts at block 0 knows its counters and writes at once,
        // while the others count. With one thread there is no other, and no second pass.
        writer.count(&Addr::default(), &2.into(), |this, pass| {
            let done = this.code.load(&written).int().clone();
            let is_second = this.code.less(&Addr::default(), &pass);
            let range = |this: &mut Writer<'a, 's>, start: &Addr, end: &Addr| {
                let is_head = this.code.less(&(start + &pass), &1.into());
                let writes = this.code.binary(Binary::Or, is_second, is_head);
                this.count_about(&(start + &done), &(end + &done), 1.0, |this, k| {
                    let write = |this: &mut Writer<'a, 's>| {
                        let before = get(this, &k);
                        let after = block(this, &k, &before, true)?;
                        this.when(is_head, |this| {
                            this.code.store(&written, &Val::Int(&k + 1));
                            put(this, &(&k + 1), &after)
                        })
                    };
                    this.either(writes, write, |this| {
                        let added = block(this, &k, &vec![Addr::default(); first.len()], false)?;
                        put(this, &(&k + 1), &added)
                    })
                })
            };
            let left = &blocks - &done;
            this.threaded(site, &left, tiling.lanes, range)
                .unwrap_or_else(|| range(this, &Addr::default(), &left))?;
            let counted = this.code.load(&written).int().clone() + &(&pass * &blocks);
            this.count_about(&counted, &blocks, 0.0, |this, k| {
                let (before, added) = (get(this, &k), get(this, &(&k + 1)));
                put(
                    this,
                    &(k + 1),
                    &before.iter().zip(&added).map(|(a, b)| a + b).collect::<Vec<_>>(),
                )
            })
        })?;
        Ok(get(writer, &blocks))
    }

    /// Runs `count` vectors of steps from `start`, and gives the counters after them.
    fn run(
        &self,
        writer: &mut Writer<'a, '_>,
        (site, tiling): (&Site, Tiling),
        (start, count, guess): (&Addr, &Addr, f64),
        first: &[Addr],
        writes: bool,
    ) -> Lowered<Vec<Addr>> {
        let slots = counters(writer, first);
        writer.count_about(&Addr::default(), count, guess, |this, k| {
            self.step(this, (site, tiling), &(k * tiling.step() + start), &slots, writes)
        })?;
        Ok(slots.into_iter().map(|slot| Addr::var(writer.code.get(slot))).collect())
    }

    /// One vector of steps. Unless it `writes`, it only advances the counters.
    fn step<'s>(
        &self,
        writer: &mut Writer<'a, 's>,
        (site, tiling): (&Site, Tiling),
        first: &Addr,
        slots: &[Slot],
        writes: bool,
    ) -> Lowered<()> {
        (tiling.copies == 1).then_some(()).ok_or(ONE_COPY)?;
        let counts: Vec<_> = slots.iter().map(|&slot| Addr::var(writer.code.get(slot))).collect();
        let grows = |this: &mut Writer, counter: usize| {
            let grows = outcome(this, &self.updates.counters[counter].grows);
            this.code.scalar(grows.get(0), tiling.lanes)
        };
        // An update outside any branch waits until the conditions of its counter are computed.
        let waiting = std::cell::RefCell::new(Vec::new());
        let store =
            |this: &mut Writer<'a, 's>, update: &'a Stmt, array: &Array, kept: Option<Value>| {
                let counter = self.updates.counter(&update.args[2]).unwrap_or_default();
                let (start, value) = (&counts[counter], this.operand(&update.args[1]));
                match tiling.lanes {
                    1 => this.assign_one(&array.row(start), value.get(0)),
                    _ => {
                        let kept = kept.unwrap_or_else(|| grows(this, counter));
                        this.code.store_compressed(array, start, value.get(0), kept)
                    }
                }
            };
        let action = |this: &mut Writer<'a, 's>, update: &'a Stmt, array: &Array| {
            if tiling.lanes > 1 && this.code.tile.mask.is_none() {
                waiting.borrow_mut().push((update, array.clone()));
                return Ok(());
            }
            store(this, update, array, this.code.tile.mask)
        };
        writer.in_step(site, tiling, first, None, |this, indexes| {
            self.at(this, indexes, writes.then_some(&action))?;
            waiting
                .take()
                .iter()
                .try_for_each(|(update, array)| store(this, update, array, None))?;
            for (counter, (&slot, count)) in slots.iter().zip(&counts).enumerate() {
                let kept = grows(this, counter);
                let added = match tiling.lanes {
                    1 => this.code.convert(Conversion::Unsigned, kept, Element::I64),
                    _ => this.code.emit(INT, Expr::CountLanes(kept)),
                };
                let next = this.code.int(&(count + &Addr::var(added)));
                this.code.push(lir::Stmt::Set(slot, next));
            }
            Ok(())
        })
    }
}

fn counters(writer: &mut Writer, first: &[Addr]) -> Vec<Slot> {
    let counter = |count: &Addr| {
        let (slot, value) = (writer.code.slot(INT), writer.code.int(count));
        writer.code.push(lir::Stmt::Set(slot, value));
        slot
    };
    first.iter().map(counter).collect()
}
