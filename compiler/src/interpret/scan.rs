//! The running totals of a scan, grouped as [`SCAN_BLOCK`] says.

use super::checks::Outcome;
use super::machine::Machine;
use super::value::Value;
use crate::source::Span;
use crate::typed::{SCAN_BLOCK, SCAN_TIERS};

#[derive(Clone)]
struct Tier {
    /// The total of the current block so far.
    part: Value,
    /// The total of all the blocks before it.
    start: Value,
}

impl Machine<'_> {
    pub fn scan(&mut self, inputs: [Value; 5], span: Span) -> Outcome<Value> {
        let [ty, count, op, neutral, term] = inputs;
        let height = if has_float(&neutral) == Some(true) { SCAN_TIERS } else { 1 };
        let mut tiers = vec![Tier { part: neutral.clone(), start: neutral }; height];
        self.build(ty.as_type(), count.as_int(), span, |machine, index| {
            let term = machine.apply(&term, [Value::int(index)], span)?;
            let mut join = |left: &Value, right| machine.apply(&op, [left.clone(), right], span);
            add(&mut tiers, index, term, true, &mut join)
        })
    }
}

/// Adds term number `index` to the lowest of these tiers, and gives the total so far.
fn add(
    tiers: &mut [Tier],
    index: i64,
    term: Value,
    is_lowest: bool,
    join: &mut impl FnMut(&Value, Value) -> Outcome<Value>,
) -> Outcome<Value> {
    let [tier, above @ ..] = tiers else { unreachable!("the top tier's block never closes") };
    let is_top = above.is_empty();
    let (block, place) = if is_top { (0, index) } else { (index / SCAN_BLOCK, index % SCAN_BLOCK) };
    // The very first block starts from the neutral element, and any other from its first term.
    let opens = place == 0 && (block > 0 || !is_lowest);
    tier.part = if opens { term } else { join(&tier.part, term)? };
    if !is_top && place == SCAN_BLOCK - 1 {
        tier.start = add(above, block, tier.part.clone(), false, join)?;
        return Ok(tier.start.clone());
    }
    if block == 0 { Ok(tier.part.clone()) } else { join(&tier.start, tier.part.clone()) }
}

/// Whether there is a float among its scalars, or `None` if it holds an array.
fn has_float(value: &Value) -> Option<bool> {
    match value {
        Value::Scalar(scalar) => Some(scalar.ty.part().is_float()),
        Value::Tuple(parts) => parts.iter().try_fold(false, |any, it| Some(has_float(it)? || any)),
        Value::Array(_) | Value::Hidden(_) => None,
        Value::Unit | Value::Closure(_) | Value::Type(_) => Some(false),
    }
}
