//! Takes a vector out of the two that were loaded on either side of it, where loads are what a block
//! waits for. A vector as wide as a cache line straddles two lines, and so costs two loads.
//!
//!     a = load p;  b = load p+1;  c = load p+16     ==>     b = lanes 1..17 of a and c

use super::{Block, CostModel, Expr, Stmt, Type, Value};
use crate::tuning::LINE_BYTES;
use rustc_hash::FxHashMap;

type Definitions<'d> = &'d dyn Fn(Value) -> Option<&'d Expr>;

/// The loads of one type at constant distances from one address, each with its distance in bytes.
type Family = Vec<(i64, Value)>;

/// `definition` knows the values from outside the block too.
pub fn shift_loads<'d>(block: &mut Block, model: &CostModel, definition: Definitions<'d>) {
    if model.machine.vector_bytes as i64 != LINE_BYTES {
        return;
    }
    for inner in block.iter_mut().flat_map(Stmt::blocks_mut) {
        crate::with_stack(|| shift_loads(inner, model, definition));
    }
    let mut room = model.shuffles_to_spare(block);
    let writes_nothing = |stmt: &Stmt| matches!(stmt, Stmt::Let(..) | Stmt::Note(_));
    for run in block.split_mut(|stmt| !writes_nothing(stmt)) {
        let mut shifts = FxHashMap::default();
        for ((_, ty), family) in families(run, model, definition) {
            let found = shifts_in(family, ty);
            let taken = found.len().min(room);
            room -= taken;
            shifts.extend(found.into_iter().take(taken));
        }
        if !shifts.is_empty() {
            replace(run, shifts);
        }
    }
}

fn families<'d>(
    run: &[Stmt],
    model: &CostModel,
    definition: Definitions<'d>,
) -> indexmap::IndexMap<(Value, Type), Family> {
    let mut families = indexmap::IndexMap::<_, Family>::new();
    for stmt in run {
        let &Stmt::Let(value, Expr::Load { address, mask: None }) = stmt else { continue };
        let ty = model.function.type_of(value);
        let (base, distance) = match definition(address) {
            Some(&Expr::Offset { base, index, scale })
                if let Some(Expr::Literal(bits)) = definition(index)
                    && let Ok(index) = i32::try_from(bits[0] as i64) =>
            {
                (base, i64::from(index) * scale as i64)
            }
            _ => (address, 0),
        };
        // Narrower lanes have no single instruction that shifts them.
        if ty.element.bytes() >= 4 && (ty.element.bytes() * ty.lanes) as i64 == LINE_BYTES {
            families.entry((base, ty)).or_default().push((distance, value));
        }
    }
    families
}

/// In each run of overlapping loads, those at one distance into a line stay, and give those between.
fn shifts_in(mut family: Family, ty: Type) -> Vec<(Value, Expr)> {
    family.sort_unstable();
    let mut shifts = Vec::new();
    for run in family.chunk_by(|a, b| b.0 - a.0 < LINE_BYTES) {
        let around = |phase: i64, (distance, value): (i64, Value)| {
            let into = (distance - phase).rem_euclid(LINE_BYTES);
            let at = |wanted| Some(run[run.binary_search_by_key(&wanted, |load| load.0).ok()?].1);
            let (before, after) = (at(distance - into)?, at(distance - into + LINE_BYTES)?);
            let first = into as u32 / ty.element.bytes() as u32;
            (into > 0 && into % ty.element.bytes() as i64 == 0).then(|| {
                (value, Expr::Shuffle(before, after, (first..first + ty.lanes as u32).collect()))
            })
        };
        let with = |phase: i64| Vec::from_iter(run.iter().filter_map(|&load| around(phase, load)));
        // Arrays start on a line, so the loads at whole lines are the likeliest to be aligned.
        let aligned = with(0);
        shifts.extend(if aligned.is_empty() { with(run[0].0) } else { aligned });
    }
    shifts
}

/// Puts the shuffles in the place of their loads, each after the loads that it needs.
fn replace(run: &mut [Stmt], mut shifts: FxHashMap<Value, Expr>) {
    for stmt in run.iter_mut() {
        if let Stmt::Let(value, expr) = stmt
            && let Some(shuffle) = shifts.remove(value)
        {
            *expr = shuffle;
        }
    }
    let ordered = super::late_loads::on_demand(run.to_vec(), Vec::new());
    run.clone_from_slice(&ordered);
}
