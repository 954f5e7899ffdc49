//! Writes a long loop that only adds integers to the elements of a short array, as a histogram does.
//! Each block of steps adds to a private array, on any thread, and those are summed at the end. The
//! sums are exact, so the blocks change no result.

use super::code::Structured;
use super::loops::Site;
use super::pieces::Stretch;
use super::updates::InPlace;
use super::value::{Addr, Array, Val};
use super::{Lowered, Tile, Writer};
use crate::ir::{Operand, Stmt};
use crate::lir::Binary;
use crate::scalar::{Prim, Scalar, ScalarType};
use crate::tuning::{LEAST_TALLIED, MOST_PRIVATE_BINS, MOST_TALLIES, TALLIED_PER_BIN};

/// Writes the loop by blocks if it turns out long enough, and else `plainly`. Each step adds `term`.
pub fn write<'a, 's>(
    writer: &mut Writer<'a, 's>,
    in_place: &InPlace<'a>,
    (site, length): (&Site, &Addr),
    term: &Operand,
    plainly: &dyn Fn(&mut Writer<'a, 's>) -> Lowered<()>,
) -> Lowered<()> {
    let target = &in_place.places[0];
    let bins = writer.code.combine(Binary::Min, &target.dims[0], &MOST_PRIVATE_BINS.into());
    let size = writer.code.combine(Binary::Max, &(&bins * TALLIED_PER_BIN), &LEAST_TALLIED.into());
    // Longer blocks keep the tallies few, however many steps there are.
    let share = writer.code.combine(Binary::Div, length, &MOST_TALLIES.into());
    let share = writer.code.combine(Binary::Min, &share, &i64::from(i32::MAX).into());
    let size = writer.code.combine(Binary::Max, &size, &share);
    // A block cannot count beyond 32 bits, and narrow counters are faster.
    let counts = term.as_constant() == Some(Scalar::int(1));
    let private = if counts { ScalarType::I32 } else { target.scalar };
    let add = |this: &mut Writer, place: &Array, term: &Val| {
        let old = this.code.load(place);
        let term = this.code.prim(Prim::Convert(place.scalar), std::slice::from_ref(term))?;
        this.code.prim(Prim::Add, &[old, term]).map(|new| this.code.store(place, &new))
    };
    let each_bin = |this: &mut Writer<'a, 's>,
                    (to, from): (&Array, &Array),
                    write: &dyn Fn(&mut Writer<'a, 's>, &Addr) -> Lowered<()>| {
        let site = Site { is_in_place: true, ..this.site_of_copy(to, from) };
        this.in_tile(Tile::scalar(false), |this| {
            this.parallel_loop(&site, &bins, &|this, at| {
                at.0.iter().try_for_each(|b| write(this, b))
            })
        })
    };
    let by_blocks = |this: &mut Writer<'a, 's>| {
        let blocks = this.code.combine(Binary::Div, &(length + &size - 1), &size);
        let tallies = this.code.allocate(private, &[blocks.clone(), bins.clone()]).get(0).clone();
        let range = |this: &mut Writer<'a, 's>, first: &Addr, last: &Addr| {
            this.count_about(first, last, 1.0, |this, k| {
                // With a base of its own, no step adds the offset of the block again.
                let base = this.code.address(tallies.base, &(&k * &bins), private.bytes());
                let (own, start) = (Array::dense(private, base, vec![bins.clone()], 1), k * &size);
                let zero = Val::from(Scalar::zero(private));
                each_bin(this, (&own, &own), &|this, bin| this.assign_one(&own.row(bin), &zero))?;
                let count = this.code.combine(Binary::Min, &(length - &start), &size);
                let tally = |this: &mut Writer<'a, 's>, update: &'a Stmt, _: &Array| {
                    let (bin, term) = (this.operand(&update.args[2]), this.operand(term));
                    add(this, &own.row(bin.get(0).int()), term.get(0))
                };
                in_place.in_order(this, &Stretch::new(start.clone(), start + &count), &tally)
            })
        };
        this.threaded(site, &blocks, 1, range)
            .unwrap_or_else(|| range(this, &Addr::default(), &blocks))?;
        this.count_about(&Addr::default(), &blocks, 1.0, |this, k| {
            let own = tallies.row(&k);
            each_bin(this, (target, &own), &|this, bin| {
                let tally = this.code.load(&own.row(bin));
                add(this, &target.row(bin), &tally)
            })
        })
    };
    let is_long = |this: &mut Writer<'a, 's>| {
        let is_short = this.code.less(&target.dims[0], &MOST_PRIVATE_BINS.into());
        let is_long = this.code.less(&size, length);
        this.code.binary(Binary::And, is_short, is_long)
    };
    match length.as_constant() {
        Some(..=LEAST_TALLIED) => plainly(writer),
        _ => writer.in_two_versions(is_long, by_blocks, plainly),
    }
}
