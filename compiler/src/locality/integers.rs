//! How values differ between a block and the whole, and what operations on integers make of that.

use super::needs::{Needs, Side, at};
use super::{Expr, Proved, Symbol, TOO_INTRICATE, is_natural, left_out};
use crate::scalar::Prim;
use std::cmp::Ordering;

pub(super) const USES_POSITION: &str = "an element depends on its position, or on the length";

/// A value in the block. Where its needs are met, the whole's is the same but for `drift` and `axes`.
#[derive(Clone, Debug, Default)]
pub(super) struct Value {
    /// Of an `int`: its value in the block.
    pub own: Expr,
    /// Of an `int`: its value in the whole, less `own`.
    pub drift: Expr,
    /// Of an array: for each axis, the elements that one unit of the size stands for.
    pub axes: Vec<Expr>,
    pub needs: Needs,
    /// Of a `bool`.
    pub test: Option<BorderTest>,
}

/// A test against an end of the axis, which has one outcome in every block that is cut there.
#[derive(Clone, Debug)]
pub(super) struct BorderTest {
    pub usual: bool,
    /// What the other outcome tells.
    pub border: Border,
}

/// What is known in a branch that only the true border takes.
#[derive(Clone, Debug, Default)]
pub(super) struct Border {
    /// For each side, whether the block leaves nothing out there.
    is_uncut: [bool; 2],
    /// Values that are not negative.
    facts: Vec<Expr>,
}

impl Border {
    pub fn and(&self, other: &Self) -> Self {
        let is_uncut = [0, 1].map(|side| self.is_uncut[side] || other.is_uncut[side]);
        Self { is_uncut, facts: [&self.facts[..], &other.facts].concat() }
    }

    /// What is left of a drift here.
    pub fn simplify(&self, drift: &Expr) -> Expr {
        drift.substitute(|symbol| match symbol {
            Symbol::LeftOut(side) if self.is_uncut[side as usize] => Expr::default(),
            _ => Expr::var(symbol),
        })
    }

    /// The one side on which the block may still be cut.
    fn open_side(&self) -> Option<Side> {
        match self.is_uncut {
            [false, true] => Some(Side::Start),
            [true, false] => Some(Side::End),
            _ => None,
        }
    }

    fn shows_negative(&self, value: &Expr) -> bool {
        let is_negative = |sum: &Expr| sum.as_constant().is_some_and(|sum| sum < 0);
        is_negative(value) || self.facts.iter().any(|fact| is_negative(&(fact + value)))
    }
}

impl Value {
    /// Whether it is simply the same in both.
    pub fn is_settled(&self) -> bool {
        self.drift.is_zero() && self.axes.iter().all(Expr::is_zero) && self.needs.is_empty()
    }

    /// For a value that becomes data, whose drift nothing would undo.
    pub fn steady(&self) -> Proved<&Self> {
        if self.drift.is_zero() { Ok(self) } else { Err(USES_POSITION.into()) }
    }

    /// Of a length `p*size + q`: that `p`.
    pub fn rate(&self) -> Proved<Expr> {
        let rate = self.drift.divide_exactly(&(left_out(Side::Start) + &left_out(Side::End)));
        let rate = rate.filter(|rate| is_natural(rate) && self.needs.is_empty());
        Ok(rate.ok_or("a length does not grow in step with it")?)
    }
}

/// The symbols of one proof.
#[derive(Default)]
pub(super) struct Integers {
    count: usize,
    /// For each [`Symbol::Between`] and each side: its bounds in a block that is cut there.
    bounds: Vec<[Vec<Expr>; 2]>,
    /// The needs that speak of sizes alone, and so are put on every block.
    pub everywhere: Needs,
    /// Of the branch that is being followed.
    pub border: Border,
}

impl Integers {
    pub fn opaque(&mut self) -> Expr {
        self.count += 1;
        Expr::var(Symbol::Opaque(self.count))
    }

    pub fn index(&mut self) -> Symbol {
        self.count += 1;
        Symbol::Index(self.count)
    }

    fn between(&mut self, bounds: [Vec<Expr>; 2]) -> Expr {
        self.bounds.push(bounds);
        Expr::var(Symbol::Between(self.bounds.len() - 1))
    }

    /// An operation whose operands are integers, if there is a rule for it.
    pub fn prim(&mut self, prim: Prim, a: &Value, b: &Value) -> Proved<Option<Value>> {
        let mut value = Value { own: self.opaque(), ..Value::default() };
        let is_steady = a.drift.is_zero() && b.drift.is_zero();
        match prim {
            // Half a kernel's length is the usual radius.
            Prim::Div if is_steady && is_natural(&a.own) && b.own.as_constant() > Some(0) => {
                if is_small(&a.own) {
                    value.own = self.between([(); 2].map(|()| vec![0.into(), a.own.clone()]));
                }
            }
            _ if is_steady => return Ok(None),
            // The divisor is not 0, and a multiple of it moves the quotient alone.
            Prim::Div | Prim::Rem if b.drift.is_zero() && is_small(&a.own) => {
                let quotient = a.drift.divide_exactly(&b.own).ok_or(USES_POSITION)?;
                value.drift = if prim == Prim::Div { quotient } else { Expr::default() };
            }
            Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge => {
                let ([low, high], is_uncut) = self.keep_apart(a, b, 1, &mut value.needs)?;
                let order = if std::ptr::eq(low, a) { Ordering::Less } else { Ordering::Greater };
                let usual = holds(prim, order);
                let gap = i64::from(holds(prim, Ordering::Equal) == usual);
                let border = Border { is_uncut, facts: vec![&low.own - &high.own - gap] };
                value.test = is_uncut.contains(&true).then_some(BorderTest { usual, border });
            }
            Prim::Div => value.own = self.period(a, b, &mut value.needs)?.into(),
            Prim::Min | Prim::Max => {
                let ([low, high], sides) = self.keep_apart(a, b, 0, &mut value.needs)?;
                let winner = if prim == Prim::Min { low } else { high };
                let bounds = |is_cut| match is_cut {
                    true => vec![winner.own.clone()],
                    false => vec![a.own.clone(), b.own.clone()],
                };
                (value.own, value.drift) = (self.between(sides.map(bounds)), winner.drift.clone());
            }
            _ => return Ok(None),
        }
        value.needs.include(&a.needs)?;
        value.needs.include(&b.needs)?;
        Ok(Some(value))
    }

    /// `a / b`, where a border repeats with a period `b` that grows with the axis. In a block that
    /// is large enough, `a` is in the first period or in the one before it.
    fn period(&mut self, a: &Value, b: &Value, needs: &mut Needs) -> Proved<i64> {
        let side = self.border.open_side().filter(|_| is_small(&a.own) && is_small(&b.own));
        let side = side.ok_or(USES_POSITION)?;
        if a.drift.is_zero() && self.border.shows_negative(&a.own) {
            gains(&b.drift).ok_or(USES_POSITION)?;
            self.need(side, &(&a.own + &b.own), needs)?;
            return Ok(-1);
        }
        gains(&a.drift).and(gains(&(&b.drift - &a.drift))).ok_or(USES_POSITION)?;
        self.need(side, &a.own, needs)?;
        self.need(side, &(&b.own - &a.own - 1), needs)?;
        Ok(0)
    }

    /// The value that a condition picks.
    pub fn either(&mut self, condition: &Value, yes: &Value, no: &Value) -> Proved<Value> {
        let unknown = BorderTest { usual: true, border: Border::default() };
        let BorderTest { usual, border } = condition.test.as_ref().unwrap_or(&unknown);
        let (usual, other) = if *usual { (yes, no) } else { (no, yes) };
        if border.simplify(&usual.drift) != border.simplify(&other.drift) || yes.axes != no.axes {
            return Err(USES_POSITION.into());
        }
        let bounds = |is_decided| match is_decided {
            true => vec![usual.own.clone()],
            false => vec![usual.own.clone(), other.own.clone()],
        };
        let own = match is_small(&yes.own) && is_small(&no.own) {
            true => self.between(border.is_uncut.map(bounds)),
            false => self.opaque(),
        };
        let mut value = Value { own, test: None, ..usual.clone() };
        value.needs.include(&other.needs)?;
        value.needs.include(&condition.needs)?;
        Ok(value)
    }

    /// Orders two integers so that the second gains on the first from the block to the whole. If
    /// it leads by `gap` in the block, it so does in both. Also gives the sides that this needs.
    pub fn keep_apart<'v>(
        &mut self,
        a: &'v Value,
        b: &'v Value,
        gap: i64,
        needs: &mut Needs,
    ) -> Proved<([&'v Value; 2], [bool; 2])> {
        if !is_small(&a.own) || !is_small(&b.own) {
            return Err("where it reads depends on the data".into());
        }
        for [low, high] in [[a, b], [b, a]] {
            let Some(sides) = gains(&(&high.drift - &low.drift)) else { continue };
            for (side, _) in [Side::Start, Side::End].into_iter().zip(sides).filter(|it| it.1) {
                self.need(side, &(&high.own - &low.own - gap), needs)?;
            }
            return Ok(([low, high], sides));
        }
        Err(USES_POSITION.into())
    }

    /// The same needs, in terms of sizes, axes and indexes where that is possible.
    pub fn resolve(&mut self, needs: &Needs) -> Proved<Needs> {
        let mut resolved = Needs::default();
        needs.iter().try_for_each(|(side, need)| self.need(side, &need, &mut resolved))?;
        Ok(resolved)
    }

    fn need(&mut self, side: Side, need: &Expr, needs: &mut Needs) -> Proved<()> {
        if self.border.is_uncut[side as usize] {
            return Ok(());
        }
        let mut pending = vec![need.clone()];
        for _ in 0..1024 {
            let Some(need) = pending.pop() else { return Ok(()) };
            match need.vars().filter(|symbol| matches!(symbol, Symbol::Between(_))).max() {
                Some(symbol @ Symbol::Between(number)) => {
                    for bound in &self.bounds[number][side as usize] {
                        pending.push(at(&need, symbol, bound)?);
                    }
                }
                _ if need.vars().all(|symbol| matches!(symbol, Symbol::Size(_))) => {
                    self.everywhere.add(side, &need)?;
                }
                _ => needs.add(side, &need)?,
            }
        }
        Err(TOO_INTRICATE.into())
    }
}

fn holds(comparison: Prim, order: Ordering) -> bool {
    match comparison {
        Prim::Eq => order.is_eq(),
        Prim::Ne => order.is_ne(),
        Prim::Lt => order.is_lt(),
        Prim::Le => order.is_le(),
        Prim::Gt => order.is_gt(),
        _ => order.is_ge(),
    }
}

/// If a drift is never negative: for each side, whether a cut there adds to it.
fn gains(drift: &Expr) -> Option<[bool; 2]> {
    let (start, rest) = drift.linear_in(Symbol::LeftOut(Side::Start))?;
    let (end, rest) = rest.linear_in(Symbol::LeftOut(Side::End))?;
    (is_natural(&start) && is_natural(&end) && rest.is_zero())
        .then(|| [!start.is_zero(), !end.is_zero()])
}

/// Whether this cannot wrap while sizes are below [`super::LARGEST_SIZE`].
fn is_small(value: &Expr) -> bool {
    value.terms().len() <= 8
        && value.terms().iter().all(|(monomial, coefficient)| match monomial[..] {
            [] => coefficient.unsigned_abs() < 1 << 48,
            [Symbol::Size(_) | Symbol::Index(_)] => coefficient.unsigned_abs() < 1 << 16,
            [Symbol::Between(_)] => coefficient.unsigned_abs() == 1,
            _ => false,
        })
}
