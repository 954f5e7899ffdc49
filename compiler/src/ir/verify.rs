//! Checks that IR is well formed, which builds with debug assertions do after every pass:
//!
//! - each variable is bound once, and is in scope wherever an operand or a type uses it;
//! - a scalar `int` is always a polynomial;
//! - operands, parameters and results agree in number, element type and rank;
//! - only the end of a loop's body continues.
//!
//! Lengths are not compared, as a check may have made two different polynomials equal.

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
