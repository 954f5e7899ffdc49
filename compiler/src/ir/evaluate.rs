//! Runs IR at compile time, within a budget: for static sizes and conditions, and small tables.

use super::{CheckKind, Function, Int, Op, Operand, Region, Stmt, Var};
use crate::scalar::Scalar;
use crate::typed::{MAX_LENGTH, REDUCTION_BLOCK};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::rc::Rc;

#[derive(Clone, Debug)]
pub enum Datum {
    Scalar(Scalar),
    Array(Rc<Vec<Datum>>),
}

impl Datum {
    pub fn as_scalar(&self) -> Option<Scalar> {
        match self {
            Self::Scalar(value) => Some(*value),
            Self::Array(_) => None,
        }
    }

    fn elements(&self) -> Option<&[Datum]> {
        match self {
            Self::Scalar(_) => None,
            Self::Array(elements) => Some(elements),
        }
    }

    /// Appends its scalars in row-major order.
    pub fn flatten_into(&self, scalars: &mut Vec<Scalar>) {
        match self {
            Self::Scalar(value) => scalars.push(*value),
            Self::Array(elements) => elements.iter().for_each(|e| e.flatten_into(scalars)),
        }
    }
}

pub type Data = FxHashMap<Var, Datum>;

/// Every method gives `None` for what is left to run time: a failed check, an effect, a function
/// that is not built yet, or too much work.
pub struct Evaluator<'a> {
    pub functions: &'a [Function],
    /// The number of steps that are left.
    pub fuel: usize,
}

enum Exit {
    Done(Vec<Datum>),
    Continue(Vec<Datum>),
}

/// A call takes more than its share, which bounds the depth of a recursion.
const CALL_FUEL: usize = 20;

pub fn operand(operand: &Operand, data: &Data) -> Option<Datum> {
    match operand {
        Operand::Int(poly) => {
            let known = poly.vars().all(|var| data.contains_key(&var));
            let value = |var| data[&var].as_scalar().map_or(0, Scalar::as_i64);
            let wrapped = known.then(|| poly.substitute(|var| Int::constant(value(var))))?;
            Some(Datum::Scalar(Scalar::int(wrapped.constant_term())))
        }
        Operand::Const(value) => Some(Datum::Scalar(*value)),
        Operand::Var(var) => data.get(var).cloned(),
    }
}

fn operands(operands: &[Operand], data: &Data) -> Option<Vec<Datum>> {
    operands.iter().map(|each| operand(each, data)).collect()
}

fn int(datum: &Datum) -> Option<i64> {
    datum.as_scalar().map(Scalar::as_i64)
}

fn arrays(columns: Vec<Vec<Datum>>) -> impl Iterator<Item = Datum> {
    columns.into_iter().map(|elements| Datum::Array(Rc::new(elements)))
}

impl Evaluator<'_> {
    /// Adds the statement's results to `data`, which holds what it uses.
    pub fn run(&mut self, stmt: &Stmt, data: &mut Data) -> Option<()> {
        self.stmt(stmt, data).map(|_| ())
    }

    fn spend(&mut self, steps: usize) -> Option<()> {
        self.fuel = self.fuel.checked_sub(steps)?;
        Some(())
    }

    fn region(&mut self, region: &Region, params: Vec<Datum>, data: &mut Data) -> Option<Exit> {
        self.spend(1)?;
        data.extend(region.params.iter().copied().zip(params));
        for stmt in &region.stmts {
            if let Some(state) = crate::with_stack(|| self.stmt(stmt, data))? {
                return Some(Exit::Continue(state));
            }
        }
        let results = operands(&region.results, data)?;
        Some(if region.continues { Exit::Continue(results) } else { Exit::Done(results) })
    }

    fn finish(&mut self, region: &Region, args: Vec<Datum>, data: &mut Data) -> Option<Vec<Datum>> {
        let mut exit = self.region(region, args, data)?;
        loop {
            match exit {
                Exit::Done(results) => return Some(results),
                Exit::Continue(state) => exit = self.region(region, state, data)?,
            }
        }
    }

    /// Gives the next state if the statement continues a loop.
    fn stmt(&mut self, stmt: &Stmt, data: &mut Data) -> Option<Option<Vec<Datum>>> {
        self.spend(1)?;
        let mut args = operands(&stmt.args, data)?;
        let results = match &stmt.op {
            Op::Copy | Op::Store | Op::Wrap => args,
            Op::Prim(prim) => {
                let scalars: Option<SmallVec<[_; 3]>> = args.iter().map(Datum::as_scalar).collect();
                vec![Datum::Scalar(prim.apply(&scalars?))]
            }
            Op::Index => {
                let mut subscripts = args[1..].iter();
                let pick = |array: Datum, i| array.elements()?.get(int(i)? as usize).cloned();
                vec![subscripts.try_fold(args[0].clone(), pick)?]
            }
            Op::Literal => vec![Datum::Array(Rc::new(args))],
            Op::Build | Op::Steps => self.steps(stmt, args, data)?,
            Op::Reduce => self.reduce(stmt, &args, data)?,
            Op::Loop => self.finish(&stmt.regions[0], args, data)?,
            Op::Table(_) => self.finish(&stmt.regions[0], Vec::new(), data)?,
            Op::If => {
                let branch = &stmt.regions[usize::from(!args[0].as_scalar()?.as_bool())];
                match self.region(branch, Vec::new(), data)? {
                    Exit::Done(results) => results,
                    Exit::Continue(state) => return Some(Some(state)),
                }
            }
            Op::Call(callee) => {
                self.spend(CALL_FUEL)?;
                let callee = &self.functions[callee.index()];
                let is_built = !callee.name.is_empty();
                is_built.then(|| self.finish(&callee.body, args, &mut Data::default()))??
            }
            Op::Update => {
                let subscripts = args.split_off(2);
                let value = args.pop()?;
                vec![self.update(&args[0], &subscripts, value)?]
            }
            Op::Flatten => {
                let rows: Option<Vec<_>> =
                    args[0].elements()?.iter().map(Datum::elements).collect();
                let elements = rows?.concat();
                self.spend(elements.len())?;
                vec![Datum::Array(Rc::new(elements))]
            }
            Op::Check(check) => holds(check.kind, stmt, &args, data)?.then(Vec::new)?,
            Op::Assume => Vec::new(),
            Op::Undefined => vec![Datum::Array(Rc::default()); stmt.results.len()],
            Op::Print { .. } | Op::Pack(_) | Op::Tag | Op::Unpack => return None,
            Op::Channel(..) | Op::Fork(_) => return None,
        };
        data.extend(stmt.results.iter().copied().zip(results));
        Some(None)
    }

    fn steps(&mut self, stmt: &Stmt, mut args: Vec<Datum>, data: &mut Data) -> Option<Vec<Datum>> {
        let mut state = args.split_off(1);
        let states = state.len();
        let mut columns = vec![Vec::new(); stmt.results.len() - states];
        let length = int(&args[0])?;
        (length <= self.fuel as i64).then_some(())?;
        for i in 0..length {
            state.insert(0, Datum::Scalar(Scalar::int(i)));
            state = self.finish(&stmt.regions[0], state, data)?;
            columns.iter_mut().zip(state.drain(states..)).for_each(|(column, e)| column.push(e));
        }
        state.extend(arrays(columns));
        Some(state)
    }

    fn reduce(&mut self, stmt: &Stmt, args: &[Datum], data: &mut Data) -> Option<Vec<Datum>> {
        let length = int(&args[0])?;
        (length <= self.fuel as i64).then_some(())?;
        let mut blocks = Vec::new();
        for start in (0..length.max(1)).step_by(REDUCTION_BLOCK as usize) {
            let mut total = args[1..].to_vec();
            for i in start..length.min(start + REDUCTION_BLOCK) {
                let index = vec![Datum::Scalar(Scalar::int(i))];
                total.extend(self.finish(&stmt.regions[0], index, data)?);
                total = self.finish(&stmt.regions[1], total, data)?;
            }
            blocks.push(total);
        }
        while blocks.len() > 1 {
            let join = |pair: &[Vec<Datum>]| match pair {
                [odd] => Some(odd.clone()),
                _ => self.finish(&stmt.regions[1], pair.concat(), data),
            };
            blocks = blocks.chunks(2).map(join).collect::<Option<_>>()?;
        }
        blocks.pop()
    }

    fn update(&mut self, array: &Datum, subscripts: &[Datum], value: Datum) -> Option<Datum> {
        let Some((first, rest)) = subscripts.split_first() else { return Some(value) };
        let mut elements = array.elements()?.to_vec();
        self.spend(elements.len() / 8)?;
        let element = elements.get_mut(int(first)? as usize)?;
        *element = self.update(element, rest, value)?;
        Some(Datum::Array(Rc::new(elements)))
    }
}

fn holds(kind: CheckKind, stmt: &Stmt, args: &[Datum], data: &Data) -> Option<bool> {
    let exact = || stmt.args[0].int().evaluate(|var| int(&data[&var]).unwrap_or(0));
    Some(match kind {
        CheckKind::Holds => args[0].as_scalar()?.as_bool(),
        CheckKind::InRange => (0..int(&args[1])?).contains(&int(&args[0])?),
        CheckKind::Fits => exact().is_some(),
        CheckKind::Length => exact()? <= MAX_LENGTH,
    })
}
