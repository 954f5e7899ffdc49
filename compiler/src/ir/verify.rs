//! Checks that IR is well formed, which builds with debug assertions do after every pass:
//!
//! - each variable is bound once, and is in scope wherever an operand or a type uses it;
//! - a scalar `int` is always a polynomial;
//! - operands, parameters and results agree in number, element type and rank;
//! - only the end of a loop's body continues.
//!
//! Lengths are not compared, as a check may have made two different polynomials equal.
//!
//! Some code tells a variable's scope from its number: `var < index` means that `var` is bound
//! outside the loop with that index. This relies on *scope order*, which [`scope_order`] checks:
//!
//! - the function's parameters are the variables 0, 1, 2 and so on;
//! - a variable is higher than every variable that is in scope where it is bound;
//! - a loop's index is the lowest variable that its regions bind.
//!
//! [`Function::renumbered`] and `simplify` give that order, and removing code keeps it. Any pass
//! that moves or adds code may break it. It must hold in what `simplify` writes, since its prover
//! eliminates the innermost variable first, and on entry to `fuse`, `tabulate`, `interior` and
//! lowering. `hoist` relies on it too, and renumbers for itself.

use super::{CheckKind, Function, FunctionId, Op, Operand, Program, Region, Stmt, Var, print};
use crate::scalar::{Prim, ScalarType};

type Kind = (ScalarType, usize);
type Verdict = Result<(), String>;

const INT: Kind = (ScalarType::I64, 0);
const BOOL: Kind = (ScalarType::Bool, 0);

/// Panics if the function is ill formed, which is a fault of the pass that made it.
pub fn after(pass: &str, program: &Program, id: FunctionId) {
    if cfg!(debug_assertions) {
        let function = program.function(id);
        let states = vec![State::Unseen; function.vars.len()];
        let mut verifier = Verifier { program, function, states };
        let results = verifier.kinds(&function.body.results);
        if let Err(fault) = verifier.region(&function.body, &results, None) {
            panic!("after {pass}, in {}: {fault}\n{}", function.name, print::function(program, id));
        }
    }
}

/// Panics unless the variables are in scope order, which `consumer` relies on.
pub fn scope_order(consumer: &str, function: &Function) {
    if cfg!(debug_assertions)
        && let Err(fault) = check_scope_order(&function.body)
    {
        panic!("{consumer} needs the variables of {} in scope order, but {fault}", function.name);
    }
}

fn check_scope_order(body: &Region) -> Verdict {
    if !body.params.iter().copied().eq((0..body.params.len()).map(Var::new)) {
        return Err("its parameters are not the first variables".to_owned());
    }
    numbers_rise(body, None)
}

/// Checks that the variables of a region rise along every chain of scopes, starting above `highest`.
fn numbers_rise(region: &Region, mut highest: Option<Var>) -> Verdict {
    let bind = |highest: &mut Option<Var>, vars: &[Var]| {
        vars.iter().try_for_each(|&var| match highest.replace(var) {
            Some(outer) if outer >= var => Err(format!("{var:?} is bound after {outer:?}")),
            _ => Ok(()),
        })
    };
    bind(&mut highest, &region.params)?;
    for stmt in &region.stmts {
        for (position, inner) in stmt.regions.iter().enumerate() {
            // The index is not in scope in a reduction's operator, but that is inside the loop too.
            let index = stmt.range().filter(|_| position > 0).map(|(index, _)| index);
            crate::with_stack(|| numbers_rise(inner, index.or(highest)))?;
        }
        bind(&mut highest, &stmt.results)?;
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unseen,
    InScope,
    Ended,
}

struct Verifier<'a> {
    program: &'a Program,
    function: &'a Function,
    states: Vec<State>,
}

fn kind(function: &Function, operand: &Operand) -> Kind {
    let ty = function.type_of(operand);
    (ty.scalar, ty.dims.len())
}

fn kinds(function: &Function, operands: &[Operand]) -> Vec<Kind> {
    operands.iter().map(|operand| kind(function, operand)).collect()
}

fn agree(found: &[Kind], expected: &[Kind]) -> Verdict {
    if found == expected { Ok(()) } else { Err(format!("{found:?} should be {expected:?}")) }
}

fn elements(arrays: &[Kind], subscripts: usize) -> Result<Vec<Kind>, String> {
    let element = |&(scalar, rank): &Kind| Some((scalar, rank.checked_sub(subscripts)?));
    arrays.iter().map(element).collect::<Option<_>>().ok_or_else(|| "too low a rank".to_owned())
}

impl Verifier<'_> {
    fn kinds(&self, operands: &[Operand]) -> Vec<Kind> {
        kinds(self.function, operands)
    }

    fn bound_kinds(&self, vars: &[Var]) -> Vec<Kind> {
        self.kinds(&self.function.operands(vars))
    }

    fn uses(&self, operand: &Operand) -> Verdict {
        let mut fault = None;
        operand.each_var(&mut |var| {
            let is_int = kind(self.function, &Operand::Var(var)) == INT;
            if self.states[var.index()] != State::InScope {
                fault = Some(format!("{var:?} is not in scope"));
            } else if is_int != matches!(operand, Operand::Int(_)) {
                fault = Some(format!("{operand:?} has the wrong form for its type"));
            }
        });
        fault.map_or(Ok(()), Err)
    }

    fn bind(&mut self, vars: &[Var]) -> Verdict {
        for var in vars {
            if std::mem::replace(&mut self.states[var.index()], State::InScope) != State::Unseen {
                return Err(format!("{var:?} is bound twice"));
            }
        }
        let mut dims = vars.iter().flat_map(|&var| &self.function.ty(var).dims);
        dims.try_for_each(|dim| self.uses(&dim.clone().into()))
    }

    fn region(&mut self, region: &Region, results: &[Kind], state: Option<&[Kind]>) -> Verdict {
        self.bind(&region.params)?;
        for (position, stmt) in region.stmts.iter().enumerate() {
            let ends_region = position + 1 == region.stmts.len()
                && !region.continues
                && region.results == self.function.operands(&stmt.results);
            crate::with_stack(|| self.stmt(stmt, state.filter(|_| ends_region)))
                .map_err(|fault| format!("{:?} {:?}: {fault}", stmt.op, stmt.results))?;
        }
        region.results.iter().try_for_each(|operand| self.uses(operand))?;
        let expected = if region.continues { state } else { Some(results) };
        agree(&self.kinds(&region.results), expected.ok_or("a misplaced continue")?)?;
        let defined = region.stmts.iter().flat_map(|stmt| &stmt.results);
        region.params.iter().chain(defined).for_each(|v| self.states[v.index()] = State::Ended);
        Ok(())
    }

    fn nested(&mut self, region: &Region, params: &[Kind], results: &[Kind]) -> Verdict {
        agree(&self.bound_kinds(&region.params), params)?;
        self.region(region, results, None)
    }

    fn stmt(&mut self, stmt: &Stmt, state: Option<&[Kind]>) -> Verdict {
        stmt.args.iter().try_for_each(|operand| self.uses(operand))?;
        let args = self.kinds(&stmt.args);
        let results = self.bound_kinds(&stmt.results);
        let ints = |from: usize| agree(&args[from..], &vec![INT; args.len() - from]);
        match &stmt.op {
            Op::Copy | Op::Store => agree(&results, &args)?,
            Op::Wrap => agree(&[args, results].concat(), &[INT, INT])?,
            Op::Prim(prim) => {
                let types: Vec<_> = args.iter().map(|kind| kind.0).collect();
                let expected = match prim {
                    Prim::Select => vec![BOOL, (types[1], 0), (types[1], 0)],
                    Prim::Power => vec![(types[0], 0), INT],
                    Prim::Scale => vec![(types[0], 0), (types[0].complex(), 0)],
                    _ => vec![(types[0], 0); prim.arity()],
                };
                agree(&args, &expected)?;
                agree(&results, &[(prim.result_type(&types), 0)])?;
            }
            Op::Index => ints(1).and(agree(&results, &elements(&args[..1], args.len() - 1)?))?,
            Op::Literal => agree(&args, &elements(&results, 1)?.repeat(args.len().max(1)))?,
            Op::Build | Op::Steps => {
                let (states, arrays) = results.split_at(args.len() - 1);
                agree(&args, &[&[INT], states].concat())?;
                self.nested(&stmt.regions[0], &args, &[states, &elements(arrays, 1)?].concat())?;
            }
            Op::Reduce => {
                agree(&args, &[&[INT], &results[..]].concat())?;
                self.nested(&stmt.regions[0], &[INT], &results)?;
                self.nested(&stmt.regions[1], &results.repeat(2), &results)?;
            }
            Op::Loop => {
                agree(&self.bound_kinds(&stmt.regions[0].params), &args)?;
                self.region(&stmt.regions[0], &results, Some(&args))?;
            }
            Op::If => {
                agree(&args, &[BOOL])?;
                stmt.regions.iter().try_for_each(|branch| self.region(branch, &results, state))?;
            }
            Op::Call(callee) | Op::Fork(callee) => {
                let callee = self.program.function(*callee);
                agree(&args, &kinds(callee, &callee.operands(&callee.body.params)))?;
                agree(&results, &kinds(callee, &callee.body.results))?;
            }
            Op::Update => {
                ints(2).and(agree(&results, &args[..1]))?;
                agree(&args[1..2], &elements(&results, args.len() - 2)?)?;
            }
            Op::Flatten => agree(&results, &elements(&args, 1)?)?,
            Op::Check(check) if check.kind == CheckKind::Holds => {
                ints(1).and(agree(&args[..1], &[BOOL]))?;
            }
            Op::Check(_) | Op::Assume => ints(0)?,
            Op::Table(_) => ints(0).and(self.nested(&stmt.regions[0], &[], &results))?,
            Op::Tag | Op::Unpack => agree(&args, &[(ScalarType::Closure, 0)])?,
            Op::Print { .. } | Op::Pack(_) | Op::Channel(..) | Op::Undefined => {}
        }
        self.bind(&stmt.results)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::{Int, Type};
    use crate::source::{FileId, Span};

    /// `f param = let before = … in let sum = reduce {index → let inner = …} {left right → …}`.
    fn numbered([param, before, index, inner, left, right, sum]: [u32; 7]) -> Function {
        let span = Span { file: FileId(0), start: 0, end: 0 };
        let stmt = |result, op| Stmt::new(vec![Var(result)], op, vec![Int::default().into()], span);
        let terms = Region::new(vec![Var(index)], vec![stmt(inner, Op::Copy)], Vec::new());
        let operator = Region::new(vec![Var(left), Var(right)], Vec::new(), Vec::new());
        let stmts = vec![stmt(before, Op::Copy), stmt(sum, Op::Reduce).with(terms).with(operator)];
        let body = Region::new(vec![Var(param)], stmts, Vec::new());
        let mut function = Function { body, ..Function::default() };
        (0..7).for_each(|_| _ = function.fresh(Type::int(), None));
        function
    }

    #[test]
    fn scope_order_leaves_unrelated_scopes_free() {
        for numbers in [[0, 1, 2, 3, 4, 5, 6], [0, 1, 3, 6, 4, 5, 2]] {
            assert_eq!(check_scope_order(&numbered(numbers).body), Ok(()));
        }
    }

    #[test]
    fn each_breach_of_scope_order_is_refused_until_it_is_renumbered() {
        for (numbers, fault) in [
            ([1, 2, 3, 4, 5, 6, 0], "its parameters are not the first variables"),
            ([0, 2, 1, 3, 4, 5, 6], "Var(1) is bound after Var(2)"),
            ([0, 1, 3, 2, 4, 5, 6], "Var(2) is bound after Var(3)"),
            ([0, 1, 4, 5, 2, 3, 6], "Var(2) is bound after Var(4)"),
            ([0, 2, 3, 4, 5, 6, 1], "Var(1) is bound after Var(2)"),
        ] {
            let function = numbered(numbers);
            assert_eq!(check_scope_order(&function.body), Err(fault.to_owned()));
            assert_eq!(check_scope_order(&function.renumbered().body), Ok(()));
        }
    }
}
