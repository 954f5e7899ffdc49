//! Recognises the `build`s that strides can stand for, and what each does to its source's layout.

use crate::ir::{Function, Int, Op, Operand, Stmt, Type, Var};

/// The strides that an array may have, from the most regular to the least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layout {
    #[default]
    Dense,
    /// Each row is contiguous.
    Rows,
    Any,
}

/// `build i, j… -> source[subscripts]`, with subscripts that are linear in the indexes.
pub struct View<'a> {
    pub source: Var,
    pub indexes: Vec<Var>,
    pub subscripts: &'a [Operand],
}

impl<'a> View<'a> {
    /// The result of a statement at this position, if it is a view.
    pub fn of(mut stmt: &'a Stmt, mut position: usize) -> Option<Self> {
        let (mut indexes, mut inner) = (Vec::new(), Vec::new());
        while stmt.op == Op::Build {
            let body = &stmt.regions[0];
            indexes.push(body.params[0]);
            body.stmts
                .iter()
                .all(|each| matches!(each.op, Op::Build | Op::Index | Op::Assume))
                .then_some(())?;
            inner.extend(body.stmts.iter().flat_map(|each| &each.results));
            let result = body.results[position].as_var()?;
            stmt = body.stmts.iter().find(|each| each.results.contains(&result))?;
            position = stmt.results.iter().position(|&var| var == result)?;
        }
        (stmt.op == Op::Index && !indexes.is_empty()).then_some(())?;
        let (source, subscripts) = (stmt.args[0].as_var()?, &stmt.args[1..]);
        let is_linear = |subscript: &Int| {
            let in_indexes =
                |monomial: &[Var]| monomial.iter().filter(|var| indexes.contains(var)).count();
            subscript.terms().iter().all(|(monomial, _)| in_indexes(monomial) <= 1)
                && !subscript.vars().any(|var| inner.contains(&var))
        };
        (!inner.contains(&source) && subscripts.iter().map(Operand::int).all(is_linear))
            .then_some(View { source, indexes, subscripts })
    }

    /// Whether it is all of its source, with the first dimension cut in two.
    pub fn splits(&self, function: &Function, ty: &Type) -> bool {
        let (&[row, column], [subscript]) = (&self.indexes[..], self.subscripts) else {
            return false;
        };
        *subscript.int() == Int::var(row) * &ty.dims[1] + &Int::var(column)
            && function.ty(self.source).dims[0] == &ty.dims[0] * &ty.dims[1]
    }

    /// If it is all of its source with the axes in another order, its axis for each of those.
    pub fn permutation(&self, function: &Function, ty: &Type) -> Option<Vec<usize>> {
        let axis =
            |subscript: &Operand| self.indexes.iter().position(|&i| subscript.as_var() == Some(i));
        let axes: Vec<_> = self.subscripts.iter().map(axis).collect::<Option<_>>()?;
        let source = function.ty(self.source);
        let is_bijective =
            axes.len() == self.indexes.len() && (0..axes.len()).all(|axis| axes.contains(&axis));
        let is_whole = axes.iter().zip(&source.dims).all(|(&axis, dim)| ty.dims[axis] == *dim);
        (is_bijective && is_whole).then_some(axes)
    }

    /// How far a subscript moves with the index of an axis.
    fn step(&self, subscript: &Operand, axis: usize) -> Int {
        subscript.int().linear_in(self.indexes[axis]).map(|(step, _)| step).unwrap_or_default()
    }

    /// Whether no two of its elements are one of the source's. That is so if each index is a digit
    /// of some subscript, as `i` and `j` are of `i*k + j` where `j < k`.
    pub fn is_injective(&self, ty: &Type) -> bool {
        let mut is_fixed = vec![false; self.indexes.len()];
        for subscript in self.subscripts {
            let steps = (0..self.indexes.len()).map(|axis| (axis, self.step(subscript, axis)));
            let mut digits: Vec<_> = steps.filter(|(_, step)| !step.is_zero()).collect();
            let axes: Vec<_> = digits.iter().map(|&(axis, _)| axis).collect();
            let constants = digits.iter().filter_map(|(_, step)| step.as_constant());
            let Some(least) = constants.min_by_key(|step| step.unsigned_abs()) else { continue };
            let mut unit = Some(Int::constant(least));
            while let Some(next) = digits.iter().position(|(_, step)| Some(step) == unit.as_ref()) {
                let (axis, step) = digits.remove(next);
                unit = step.checked_mul(&ty.dims[axis]);
            }
            axes.into_iter().for_each(|axis| is_fixed[axis] |= digits.is_empty());
        }
        is_fixed.into_iter().all(|is_fixed| is_fixed)
    }

    /// The layout that it has if its source is dense.
    pub fn layout(&self, function: &Function, ty: &Type) -> Layout {
        let source = function.ty(self.source);
        let distance = |ty: &Type, axis: usize| {
            ty.dims[axis + 1..].iter().try_fold(Int::constant(1), |all, dim| all.checked_mul(dim))
        };
        let stride = |axis: usize| {
            self.subscripts.iter().enumerate().try_fold(Int::default(), |sum, (k, subscript)| {
                sum.checked_add(&self.step(subscript, axis).checked_mul(&distance(source, k)?)?)
            })
        };
        let is_dense = |axis: usize| stride(axis).is_some_and(|s| Some(s) == distance(ty, axis));
        match self.indexes.len() {
            axes if (0..axes).all(is_dense) => Layout::Dense,
            axes if axes < ty.dims.len() || is_dense(axes - 1) => Layout::Rows,
            _ => Layout::Any,
        }
    }
}
