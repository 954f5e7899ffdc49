//! Follows a block and the whole through an entry, side by side, until they part.

use super::integers::{Integers, Value};
use super::needs::{Needs, Side};
use super::{Expr, Local, Need, Obstacle, Proved, Quantity, Symbol, TOO_INTRICATE, left_out};
use crate::ir::calls::CallGraph;
use crate::ir::{self, CheckKind, EntryResult, Function, Int, Op, Operand, Region, Stmt, Var};
use crate::poly::Poly;
use crate::scalar::Prim;
use rustc_hash::FxHashMap;

/// A function is followed once for each call, which may double at every level.
const MOST_STATEMENTS: usize = 200_000;

const REGROUPS: &str = "it regroups the elements along it";
const MAY_STOP: &str = "a check or a loop could end otherwise in a block";

pub(super) fn cut(
    program: &ir::Program,
    graph: &CallGraph,
    entry: &ir::Entry,
    size: usize,
) -> Proved<Local> {
    let function = program.function(entry.function);
    if graph.summary(entry.function).prints {
        return Err("the entry prints or uses a channel".into());
    }
    let is_cut = |length: &Int| length.mentions(function.sizes[size]);
    if entry.index_params.iter().any(|(_, bound)| is_cut(bound)) {
        return Err("an argument holds indexes into it".into());
    }
    let (integers, values) = Default::default();
    let mut walk = Walk { program, graph, integers, function, values, fuel: MOST_STATEMENTS };
    for (place, &var) in function.sizes.iter().enumerate() {
        let mut value = Value { own: Expr::var(Symbol::Size(place)), ..Value::default() };
        if place == size {
            value.drift = left_out(Side::Start) + &left_out(Side::End);
        }
        walk.values.insert(var, value);
    }
    let arguments = function.body.params.iter().filter(|var| !function.sizes.contains(var));
    walk.bind_unknown(&arguments.copied().collect::<Vec<_>>())?;
    let results = walk.region(&function.body)?;

    let mut needs = Vec::new();
    for (result, value) in entry.results.iter().zip(&results) {
        let EntryResult::Fixed(ty) = result else {
            return Err("the result's length depends on the data".into());
        };
        if ty.dims.iter().filter(|length| is_cut(length)).count() != 1 {
            return Err("it is not the length of just one axis in each part of the result".into());
        }
        if walk.axes(ty)? != value.axes {
            return Err(REGROUPS.into());
        }
        let mut part = value.needs.clone();
        for (axis, length) in ty.dims.iter().enumerate().filter(|(_, length)| !is_cut(length)) {
            part = part.for_all(Symbol::Axis(axis), &walk.int(length)?.own)?;
        }
        part.include(&walk.integers.everywhere)?;
        needs.push(part.iter().map(|(side, need)| finish(side, &need)).collect::<Proved<_>>()?);
    }
    Ok(Local { needs })
}

fn finish(side: Side, need: &Expr) -> Proved<Need> {
    if need.vars().any(|symbol| !matches!(symbol, Symbol::Size(_) | Symbol::Axis(_))) {
        return Err("where it reads depends on the data".into());
    }
    let value = need.substitute(|symbol| match symbol {
        Symbol::Size(place) => Poly::var(Quantity::Size(place)),
        _ => Poly::var(Quantity::Position),
    });
    value.linear_in(Quantity::Position).ok_or(TOO_INTRICATE)?;
    Ok(Need { side, value })
}

struct Walk<'a> {
    program: &'a ir::Program,
    graph: &'a CallGraph,
    integers: Integers,
    function: &'a Function,
    values: FxHashMap<Var, Value>,
    fuel: usize,
}

impl<'a> Walk<'a> {
    fn region(&mut self, region: &'a Region) -> Proved<Vec<Value>> {
        for stmt in &region.stmts {
            crate::with_stack(|| self.stmt(stmt)).map_err(|Obstacle { reason, span }| {
                Obstacle { reason, span: span.or(Some(stmt.span)) }
            })?;
        }
        self.operands(&region.results)
    }

    fn stmt(&mut self, stmt: &'a Stmt) -> Proved<()> {
        self.fuel = self.fuel.checked_sub(1).ok_or(TOO_INTRICATE)?;
        let args = self.operands(&stmt.args)?;
        let is_int = |operand: &Operand| matches!(operand, Operand::Int(_));
        match (&stmt.op, &args[..]) {
            (Op::Copy | Op::Store | Op::Wrap, _) => return self.bind(&stmt.results, args),
            (Op::Prim(prim), [a, b]) if stmt.args.iter().all(is_int) => {
                if let Some(value) = self.integers.prim(*prim, a, b)? {
                    return self.bind(&stmt.results, vec![value]);
                }
            }
            _ => {}
        }
        // The same inputs give the same results, whatever is done with them.
        if stmt.free_vars(self.function).iter().all(|var| self.values[var].is_settled()) {
            return self.bind_unknown(&stmt.results);
        }
        let results = match &stmt.op {
            Op::Prim(Prim::Select) => vec![self.integers.either(&args[0], &args[1], &args[2])?],
            Op::Prim(_) => vec![self.joined(&args)?],
            Op::Index => vec![self.element(&args[0], &args[1..])?],
            Op::Literal => vec![self.literal(&args)?],
            Op::Build => self.build(stmt)?,
            Op::Reduce | Op::Steps => return self.fold(stmt, &args),
            Op::If => self.branch(stmt, &args[0])?,
            Op::Call(callee) => self.call(*callee, args)?,
            Op::Table(_) => self.region(&stmt.regions[0])?,
            Op::Update => vec![self.update(&args)?],
            Op::Flatten => vec![self.flatten(&stmt.args[0], &args[0])?],
            Op::Check(check) => self.check(check.kind, &args).map(|()| Vec::new())?,
            Op::Assume => Vec::new(),
            Op::Undefined => return self.bind_unknown(&stmt.results),
            _ => return Err("it is carried through a loop or in a function value".into()),
        };
        self.bind(&stmt.results, results)
    }

    fn int(&mut self, poly: &Int) -> Proved<Value> {
        let mut value = Value::default();
        poly.vars().try_for_each(|var| value.needs.include(&self.values[&var].needs))?;
        let drifts = poly.vars().any(|var| !self.values[&var].drift.is_zero());
        // Substituting into high powers makes very many terms.
        let own =
            (poly.degree() <= 3).then(|| poly.checked_substitute(|v| self.values[&v].own.clone()));
        let own = own.flatten().filter(|own| own.degree() <= 3 && own.terms().len() <= 16);
        if drifts {
            let own = own.as_ref().ok_or(TOO_INTRICATE)?;
            let whole = poly.checked_substitute(|v| &self.values[&v].own + &self.values[&v].drift);
            value.drift = whole.and_then(|whole| whole.checked_sub(own)).ok_or(TOO_INTRICATE)?;
        }
        value.own = own.unwrap_or_else(|| self.integers.opaque());
        Ok(value)
    }

    fn operands(&mut self, operands: &[Operand]) -> Proved<Vec<Value>> {
        let value = |operand: &Operand| match operand {
            Operand::Int(poly) => {
                let value = self.int(poly)?;
                Ok(Value { drift: self.integers.border.simplify(&value.drift), ..value })
            }
            Operand::Const(_) => Ok(Value::default()),
            Operand::Var(var) => Ok(self.values[var].clone()),
        };
        operands.iter().map(value).collect()
    }

    fn axes(&mut self, ty: &ir::Type) -> Proved<Vec<Expr>> {
        ty.dims.iter().map(|length| self.int(length)?.rate()).collect()
    }

    /// An array must be cut as its new type says.
    fn bind(&mut self, vars: &[Var], values: Vec<Value>) -> Proved<()> {
        if vars.len() != values.len() {
            return Err(TOO_INTRICATE.into());
        }
        self.values.extend(vars.iter().copied().zip(values));
        for var in vars {
            if self.axes(self.function.ty(*var))? != self.values[var].axes {
                return Err(REGROUPS.into());
            }
        }
        Ok(())
    }

    /// For values that are the same in both, each array but for the cuts that its type says.
    fn bind_unknown(&mut self, vars: &[Var]) -> Proved<()> {
        for &var in vars {
            self.values.insert(var, Value { own: self.integers.opaque(), ..Value::default() });
        }
        for &var in vars {
            let axes = self.axes(self.function.ty(var))?;
            self.values.entry(var).or_default().axes = axes;
        }
        Ok(())
    }

    /// A scalar that is computed from these.
    fn joined(&mut self, operands: &[Value]) -> Proved<Value> {
        let mut value = Value { own: self.integers.opaque(), ..Value::default() };
        operands.iter().try_for_each(|operand| value.needs.include(&operand.steady()?.needs))?;
        Ok(value)
    }

    fn element(&mut self, array: &Value, subscripts: &[Value]) -> Proved<Value> {
        let needs = array.needs.substitute(|symbol| match symbol {
            Symbol::Axis(axis) if axis < subscripts.len() => subscripts[axis].own.clone(),
            Symbol::Axis(axis) => Expr::var(Symbol::Axis(axis - subscripts.len())),
            _ => Expr::var(symbol),
        })?;
        let mut needs = self.integers.resolve(&needs)?;
        for (subscript, rate) in subscripts.iter().zip(&array.axes) {
            if subscript.drift != self.integers.border.simplify(&(rate * &left_out(Side::Start))) {
                return Err("an element reads others at no fixed distance".into());
            }
            needs.include(&subscript.needs)?;
        }
        let axes = array.axes[subscripts.len()..].to_vec();
        Ok(Value { own: self.integers.opaque(), axes, needs, ..Value::default() })
    }

    fn literal(&mut self, elements: &[Value]) -> Proved<Value> {
        if elements.iter().any(|element| element.axes != elements[0].axes) {
            return Err(REGROUPS.into());
        }
        let element = Value { axes: elements[0].axes.clone(), ..self.joined(elements)? };
        stacked(&element, Expr::default(), None)
    }

    fn enter_loop(&mut self, index: Var, rate: &Expr) -> Symbol {
        let symbol = self.integers.index();
        let (own, drift) = (Expr::var(symbol), rate * &left_out(Side::Start));
        self.values.insert(index, Value { own, drift, ..Value::default() });
        symbol
    }

    fn build(&mut self, stmt: &'a Stmt) -> Proved<Vec<Value>> {
        let rate = self.int(stmt.args[0].int())?.rate()?;
        let index = self.enter_loop(stmt.regions[0].params[0], &rate);
        let elements = self.region(&stmt.regions[0])?;
        elements.iter().map(|element| stacked(element, rate.clone(), Some(index))).collect()
    }

    /// By induction: if the states are the same before a step, they are after it.
    fn fold(&mut self, stmt: &'a Stmt, args: &[Value]) -> Proved<()> {
        let (length, starts) = (&args[0], &args[1..]);
        if !length.is_settled() {
            return Err("it combines all the elements along it".into());
        }
        let index = self.enter_loop(stmt.regions[0].params[0], &Expr::default());
        self.bind_unknown(&stmt.results)?;
        let mut flows = vec![starts.to_vec()];
        let mut states = Vec::new();
        for (region, skipped) in stmt.regions.iter().zip([1, 0]) {
            self.bind_unknown(&region.params[skipped..])?;
            states.extend(region.params[skipped..].chunks(starts.len().max(1)));
            flows.push(self.region(region)?);
        }
        states.push(&stmt.results[..starts.len()]);

        let mut needs = Needs::default();
        for (place, value) in flows.iter().flat_map(|flow| flow.iter().enumerate()) {
            let fits = match place < starts.len() {
                true => states.iter().all(|vars| self.values[&vars[place]].axes == value.axes),
                false => self.values[&stmt.results[place]].axes[1..] == value.axes,
            };
            if !fits || value.needs.mention_an_axis() {
                return Err("each step of a loop reaches further along it".into());
            }
            needs.include(&value.steady()?.needs)?;
        }
        let needs = self.integers.resolve(&needs.for_all(index, &length.own)?)?;
        self.allow_garbage(stmt, &needs)?;
        for &var in &stmt.results {
            self.values.entry(var).or_default().needs = needs.clone();
        }
        stmt.results.iter().try_for_each(|&var| self.axes(self.function.ty(var)).map(drop))
    }

    fn branch(&mut self, stmt: &'a Stmt, condition: &Value) -> Proved<Vec<Value>> {
        self.allow_garbage(stmt, &condition.needs)?;
        let mut arm = |outcome: bool| {
            let outer = self.integers.border.clone();
            if let Some(test) = condition.test.as_ref().filter(|test| test.usual != outcome) {
                self.integers.border = outer.and(&test.border);
            }
            let results = self.region(&stmt.regions[usize::from(!outcome)]);
            self.integers.border = outer;
            results
        };
        let (yes, no) = (arm(true)?, arm(false)?);
        yes.iter().zip(&no).map(|(yes, no)| self.integers.either(condition, yes, no)).collect()
    }

    /// In a margin a statement runs on wrong values, which is harmless only if it always returns.
    fn allow_garbage(&self, stmt: &Stmt, needs: &Needs) -> Proved<()> {
        let may_not_end = |stmt: &Stmt| matches!(stmt.op, Op::Loop | Op::Call(_));
        if !needs.is_empty() && (self.graph.can_fail(stmt) || stmt.any(&mut { may_not_end })) {
            return Err(MAY_STOP.into());
        }
        Ok(())
    }

    fn call(&mut self, id: ir::FunctionId, arguments: Vec<Value>) -> Proved<Vec<Value>> {
        if self.graph.summary(id).is_recursive {
            return Err("a recursive function works along it".into());
        }
        let callee = self.program.function(id);
        let caller = std::mem::replace(&mut self.function, callee);
        let callers_values = std::mem::take(&mut self.values);
        self.bind(&callee.body.params, arguments)?;
        let results = self.region(&callee.body)?;
        (self.function, self.values) = (caller, callers_values);
        Ok(results)
    }

    fn update(&mut self, args: &[Value]) -> Proved<Value> {
        let replaced = self.element(&args[0], &args[2..])?;
        if replaced.axes != args[1].steady()?.axes || args.iter().any(|it| !it.needs.is_empty()) {
            return Err(TOO_INTRICATE.into());
        }
        Ok(args[0].clone())
    }

    fn flatten(&mut self, operand: &Operand, array: &Value) -> Proved<Value> {
        if !array.axes[1].is_zero() || array.needs.mention_an_axis() {
            return Err(REGROUPS.into());
        }
        let row = self.int(&self.function.type_of(operand).dims[1])?.own;
        let axes = [&[&array.axes[0] * &row], &array.axes[2..]].concat();
        Ok(Value { axes, ..array.clone() })
    }

    /// A block must fail only where the whole does.
    fn check(&mut self, kind: CheckKind, args: &[Value]) -> Proved<()> {
        let mut needs = args[0].needs.clone();
        match kind {
            _ if kind.guards_overflow() => return Ok(()),
            CheckKind::InRange => {
                needs.include(&args[1].needs)?;
                for bound in [&Value::default(), &args[1]] {
                    if bound.drift != args[0].drift {
                        self.integers.keep_apart(&args[0], bound, 1, &mut needs)?;
                    }
                }
            }
            _ => _ = args[0].steady()?,
        }
        if needs.is_empty() { Ok(()) } else { Err(MAY_STOP.into()) }
    }
}

/// An array of such elements, along an axis that is cut at this rate.
fn stacked(element: &Value, rate: Expr, index: Option<Symbol>) -> Proved<Value> {
    let axes = [&[rate], &element.steady()?.axes[..]].concat();
    Ok(Value { axes, needs: element.needs.stacked(index)?, ..Value::default() })
}
