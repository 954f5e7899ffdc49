//! A division of a loop's index splits the loop, rather than staying in it.
//!
//!     build i < n*k -> a[i/k, i%k]     ==>     flatten (build q < n -> build r < k -> a[q, r])
//!
//! Splitting a reduction regroups it, so `--strict-fp` keeps those whole.

use super::Simplifier;
use crate::ir::{Int, Op, Operand, Region, Renamer, Stmt, Type, Var};
use crate::scalar::Prim;
use rustc_hash::FxHashMap;

impl Simplifier<'_> {
    /// Code, still to be simplified, that gives the same results as the loop.
    pub(super) fn split(&mut self, stmt: &Stmt) -> Option<Region> {
        let (index, length) = stmt.range()?;
        let states = stmt.args.len() - 1;
        let is_allowed = match stmt.op {
            Op::Reduce => !self.context.strict_fp,
            _ => states == 0 || states == stmt.results.len(),
        };
        let mut lengths = None;
        stmt.regions[0].walk(&mut |inner| {
            if is_allowed
                && inner.op == Op::Prim(Prim::Div)
                && inner.args[0].as_var() == Some(index)
                && let Operand::Int(divisor) = &inner.args[1]
            {
                lengths = lengths.take().or_else(|| self.factors(index, length, divisor));
            }
        });
        // A length that is known here, though its type is not static, makes one row that can unroll.
        let one_row = || {
            let is_dynamic = stmt.op == Op::Build && length.as_constant().is_none();
            let known = self.facts.spellings(length).find_map(Int::as_constant)?;
            (is_allowed && is_dynamic && (2..=32).contains(&known))
                .then(|| [1.into(), known.into()])
        };
        let [rows, columns] = lengths.or_else(one_row)?;

        let name = self.out.vars[index.index()].name.clone();
        let [row, column] = [(); 2].map(|()| self.out.fresh(Type::int(), name.clone()));
        let mut body = stmt.regions[0].clone();
        let flat = Operand::from(Int::var(row) * &columns + &Int::var(column));
        let prologue = [
            Stmt::new(Vec::new(), Op::Assume, vec![flat.clone(), length.clone().into()], stmt.span),
            Stmt::new(vec![index], Op::Copy, vec![flat], stmt.span),
        ];
        body.stmts.splice(0..0, prologue);
        body.params[0] = column;
        if states == 0 && stmt.op != Op::Reduce {
            return Some(self.nested_builds(stmt, body, row, [rows, columns]));
        }

        let mut renamer =
            Renamer { source: None, target: &mut self.out, renamed: FxHashMap::default() };
        let mut inner = Stmt { results: renamer.bind(&stmt.results), ..stmt.clone() };
        let mut params = vec![row];
        if stmt.op == Op::Steps {
            params.extend(renamer.bind(&body.params[1..]));
            inner.args = self.out.operands(&params);
        } else {
            inner.regions[1] = renamer.region(&stmt.regions[1]);
        }
        (inner.args[0], inner.regions[0]) = (columns.into(), body);
        let mut outer = stmt.clone();
        (outer.args[0], outer.regions[0]) = (rows.into(), self.just(params, inner));
        Some(self.just(Vec::new(), outer))
    }

    fn factors(&self, index: Var, length: &Int, divisor: &Int) -> Option<[Int; 2]> {
        divisor.vars().all(|var| var < index).then_some(())?;
        let rows =
            self.facts.spellings(length).find_map(|length| length.divide_exactly(divisor))?;
        let factors = [rows, divisor.clone()];
        let longest = crate::typed::MAX_LENGTH.into();
        let is_length = |n| self.facts.le(&0.into(), n) && self.facts.le(n, &longest);
        factors.iter().all(is_length).then_some(factors)
    }

    pub(super) fn just(&self, params: Vec<Var>, stmt: Stmt) -> Region {
        let results = self.out.operands(&stmt.results);
        Region::new(params, vec![stmt], results)
    }

    fn nested_builds(&mut self, stmt: &Stmt, body: Region, row: Var, lengths: [Int; 2]) -> Region {
        let mut level = |dims: &[Int], body: Region| {
            let array = |&var: &Var| {
                let mut info = self.out.vars[var.index()].clone();
                info.ty.dims.splice(0..1, dims.iter().cloned());
                self.out.fresh(info.ty, info.name)
            };
            let results: Vec<_> = stmt.results.iter().map(array).collect();
            Stmt::new(results, stmt.op.clone(), vec![dims[0].clone().into()], stmt.span).with(body)
        };
        let inner = level(&lengths[1..], body);
        let rows = inner.results.iter().copied().map(Operand::Var).collect();
        let outer = level(&lengths, Region::new(vec![row], vec![inner], rows));
        let flatten = |(&flat, &nested)| {
            Stmt::new(vec![flat], Op::Flatten, vec![Operand::Var(nested)], stmt.span)
        };
        let flattened: Vec<_> = stmt.results.iter().zip(&outer.results).map(flatten).collect();
        Region::new(Vec::new(), [vec![outer], flattened].concat(), self.out.operands(&stmt.results))
    }
}
