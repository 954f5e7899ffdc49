//! Keeps the copies of a register tile in step through a branch that they take differently. Each
//! side runs for the whole tile if any part of it needs that side, and a select picks the results.
//!
//! So the tiles of a triangular nest skip the half that is not wanted, and waste only their share
//! of the diagonal.

use super::code::{Slots, Structured};
use super::value::{Addr, Copies, Val, vector};
use super::{Lowered, Writer};
use crate::analysis::speculation::is_speculable;
use crate::ir::{Op, Region, Stmt};
use crate::lir::{Binary, Conversion, Element, Unary};
use crate::options::OptLevel;
use crate::scalar::{Prim, Scalar, ScalarType};

/// How often each side is taken to run, for its cost.
const CHANCE: f64 = 0.5;

/// The results of an `if`, unless a side may not run where it is not wanted.
pub fn branch<'a>(writer: &mut Writer<'a, '_>, stmt: &'a Stmt) -> Option<Vec<Copies<Val>>> {
    let (survey, function) = (writer.active.survey, writer.active.function);
    let is_possible = stmt.op == Op::If
        && writer.unit.options.level >= OptLevel::O2
        && stmt.results.iter().all(|&var| function.ty(var).scalar != ScalarType::Closure)
        && stmt.regions.iter().all(|side| is_speculable(survey, side));
    // A copy that does not want a loop may have any length for it, and would never finish.
    let is_uniform =
        |var| survey.free(stmt).contains(&var) && writer.code.is_uniform(writer.var(var));
    let may_run_long =
        |each: &Stmt| each.range().is_some_and(|(_, length)| !length.vars().all(is_uniform));
    (is_possible && !stmt.any(&mut { may_run_long })).then_some(())?;
    let (conditions, copies) = (writer.operand(&stmt.args[0]), writer.code.tile.copies);
    let both = |this: &mut Writer<'a, '_>| {
        let then = side(this, &stmt.regions[0], &conditions, true)?;
        let otherwise = side(this, &stmt.regions[1], &conditions, false)?;
        let choose = |(a, b): (&Copies<Val>, &Copies<Val>)| {
            let one = |copy| {
                let args = [&conditions, a, b].map(|vals| vals.get(copy).clone());
                this.code.prim(Prim::Select, &args)
            };
            (0..copies).map(one).collect::<Lowered<Copies<Val>>>()
        };
        then.iter().zip(&otherwise).map(choose).collect()
    };
    writer.attempt(both).ok()
}

/// What a side gives wherever the condition has this outcome.
fn side<'a>(
    writer: &mut Writer<'a, '_>,
    region: &'a Region,
    conditions: &Copies<Val>,
    outcome: bool,
) -> Lowered<Vec<Copies<Val>>> {
    let is_slow = |stmt: &Stmt| {
        stmt.range().is_some() || matches!(stmt.op, Op::Prim(Prim::Math(_) | Prim::Power))
    };
    if !region.any(&mut { is_slow }) {
        return writer.region(region, &[]);
    }
    let (function, code) = (writer.active.function, &mut writer.code);
    let width = conditions.0.iter().map(|each| code.lanes(each)).max().unwrap_or(1);
    let mut taken = code.filled(vector(ScalarType::Bool, width), 0);
    for condition in &conditions.0 {
        let own = code.scalar(condition, width);
        let own = if outcome { own } else { code.unary(Unary::Not, own) };
        taken = code.binary(Binary::Or, taken, own);
    }
    let taken = code.masked(taken);
    let is_taken = code.any(taken);
    let times = Addr::var(code.convert(Conversion::Unsigned, is_taken, Element::I64));
    let zero = |result| Copies::from(Scalar::zero(function.type_of(result).scalar));
    let slots =
        Slots::holding(code, code.tile.copies, &Vec::from_iter(region.results.iter().map(zero)));
    // A loop of at most one trip is a branch that tells the cost model its chance.
    writer.count_about(&Addr::default(), &times, CHANCE, |this, _| {
        this.region(region, &[]).map(|results| slots.write(&mut this.code, &results))
    })?;
    Ok(slots.read(&mut writer.code))
}
