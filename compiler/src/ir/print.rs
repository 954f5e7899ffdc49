//! The IR as text, under the names of the source.

use super::calls::CallGraph;
use super::{CheckKind, Function, FunctionId, Int, Op, Operand, Program, Region, Stmt, Type, Var};
use crate::scalar::{Prim, ScalarType};
use rustc_hash::FxHashMap;
use std::fmt::Write;

/// Remarks to print beside loops, by their function and index.
pub type Remarks = FxHashMap<(FunctionId, Var), Vec<String>>;

pub fn program(program: &Program, remarks: &Remarks) -> String {
    let reachable: Vec<_> = CallGraph::of(program).reachable().collect();
    let texts = reachable.into_iter().rev().map(|id| remarked(program, id, remarks));
    texts.collect::<Vec<_>>().join("\n")
}

pub fn function(program: &Program, id: FunctionId) -> String {
    remarked(program, id, &Remarks::default())
}

fn remarked(program: &Program, id: FunctionId, remarks: &Remarks) -> String {
    let names = Names::of(program.function(id));
    let mut printer = Printer { program, id, remarks, names, text: String::new() };
    printer.function();
    printer.text
}

/// A distinct name for each variable of a function.
pub struct Names(FxHashMap<Var, String>);

impl Names {
    pub fn of(function: &Function) -> Self {
        let mut bound = function.body.params.clone();
        function.body.walk(&mut |stmt| bound.extend(stmt.bound()));
        let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
        let names = bound.into_iter().map(|var| {
            let base = function.vars[var.index()].name.as_deref().unwrap_or("");
            let count = uses.entry(base).or_default();
            *count += 1;
            match (base, *count) {
                ("", count) => (var, format!("%{count}")),
                (_, 1) => (var, base.to_owned()),
                (_, count) => (var, format!("{base}.{count}")),
            }
        });
        Self(names.collect())
    }

    pub fn var(&self, var: Var) -> &str {
        self.0.get(&var).map_or("%unbound", String::as_str)
    }

    pub fn int(&self, poly: &Int) -> String {
        poly.display(|var| self.var(var))
    }

    pub fn ty(&self, ty: &Type) -> String {
        let dims: String = ty.dims.iter().map(|dim| format!("[{}]", self.int(dim))).collect();
        dims + ty.scalar.name()
    }
}

struct Printer<'a> {
    program: &'a Program,
    id: FunctionId,
    remarks: &'a Remarks,
    names: Names,
    text: String,
}

impl Printer<'_> {
    fn function(&mut self) {
        let function = self.program.function(self.id);
        let is_entry = self.program.entries.iter().any(|entry| entry.function == self.id);
        let keyword = if is_entry { "entry" } else { "fun" };
        let params = self.binders(&function.body.params);
        self.line(0, &format!("{keyword} {}({params})", function.name));
        self.region(&function.body, 1);
    }

    fn line(&mut self, depth: usize, line: &str) {
        let _ = writeln!(self.text, "{:indent$}{line}", "", indent = 2 * depth.min(40));
    }

    fn binders(&self, vars: &[Var]) -> String {
        let function = self.program.function(self.id);
        let binder = |&var| format!("{}: {}", self.names.var(var), self.names.ty(function.ty(var)));
        vars.iter().map(binder).collect::<Vec<_>>().join(", ")
    }

    fn operand(&self, operand: &Operand) -> String {
        match operand {
            Operand::Int(poly) => self.names.int(poly),
            Operand::Const(value) if value.ty == ScalarType::String => {
                format!("{:?}", self.program.strings[value.as_i64() as usize])
            }
            Operand::Const(value) => value.to_string(),
            Operand::Var(var) => self.names.var(*var).to_owned(),
        }
    }

    fn list(&self, operands: &[Operand]) -> String {
        operands.iter().map(|operand| self.operand(operand)).collect::<Vec<_>>().join(", ")
    }

    fn region(&mut self, region: &Region, depth: usize) {
        crate::with_stack(|| region.stmts.iter().for_each(|stmt| self.stmt(stmt, depth)));
        let keyword = if region.continues { "continue" } else { "yield" };
        if region.continues || !region.results.is_empty() {
            self.line(depth, format!("{keyword} {}", self.list(&region.results)).trim_end());
        }
    }

    fn stmt(&mut self, stmt: &Stmt, depth: usize) {
        let mut line = self.binders(&stmt.results);
        if !line.is_empty() {
            line += " = ";
        }
        line += &self.head(stmt);
        if let Some(remarks) = stmt.range().and_then(|(i, _)| self.remarks.get(&(self.id, i))) {
            let _ = write!(line, "    -- {}", remarks.join(" | "));
        }
        self.line(depth, &line);
        for (position, region) in stmt.regions.iter().enumerate() {
            match (&stmt.op, position) {
                (_, 0) => {}
                (Op::If, _) => self.line(depth, "else"),
                _ => self.line(depth, &format!("joining {}", self.binders(&region.params))),
            }
            self.region(region, depth + 1);
        }
    }

    fn head(&self, stmt: &Stmt) -> String {
        let arg = |position: usize| self.operand(&stmt.args[position]);
        let from = |position: usize| self.list(&stmt.args[position..]);
        let range = || format!("{} < {}", self.names.var(stmt.regions[0].params[0]), arg(0));
        let state = |skip: usize| match &stmt.regions[0].params[skip..] {
            [] => String::new(),
            params => format!(" with {} from {}", self.binders(params), from(skip)),
        };
        match &stmt.op {
            Op::Copy => arg(0),
            Op::Store => format!("store {}", arg(0)),
            Op::Wrap => format!("wrap({})", arg(0)),
            Op::Prim(prim) => format!("{}({})", prim_name(*prim), from(0)),
            Op::Index => format!("{}[{}]", arg(0), from(1)),
            Op::Literal => format!("[{}]", from(0)),
            Op::Build => format!("build {}", range()),
            Op::Reduce => format!("reduce {} from {}", range(), from(1)),
            Op::Steps => format!("steps {}{}", range(), state(1)),
            Op::Loop => format!("loop{}", state(0)),
            Op::If => format!("if {}", arg(0)),
            Op::Call(callee) => {
                format!("call {}({})", self.program.function(*callee).name, from(0))
            }
            Op::Update => format!("update {}[{}] to {}", arg(0), from(2), arg(1)),
            Op::Flatten => format!("flatten {}", arg(0)),
            Op::Check(check) => match check.kind {
                CheckKind::Holds => format!("check {} else {:?}", arg(0), check.message),
                CheckKind::InRange => format!("check 0 <= {} < {}", arg(0), arg(1)),
                CheckKind::Fits | CheckKind::Length => format!("no overflow in {}", arg(0)),
            },
            Op::Assume => format!("assume 0 <= {} < {}", arg(0), arg(1)),
            Op::Print { to_stderr: false } => format!("print {}", arg(0)),
            Op::Print { to_stderr: true } => format!("trace {}", arg(0)),
            Op::Table(_) if stmt.args.is_empty() => "table".to_owned(),
            Op::Table(_) => format!("table for each {}", from(0)),
            Op::Pack(tag) => format!("pack {tag}({})", from(0)),
            Op::Tag => format!("tag({})", arg(0)),
            Op::Unpack => format!("unpack({})", arg(0)),
            Op::Channel(op) => format!("{}({})", format!("{op:?}").to_lowercase(), from(0)),
            Op::Fork(callee) => {
                format!("fork {}({})", self.program.function(*callee).name, from(0))
            }
            Op::Undefined => "undefined".to_owned(),
        }
    }
}

fn prim_name(prim: Prim) -> String {
    match prim {
        Prim::Math(function) => function.name(),
        Prim::Convert(ty) => ty.name().to_owned(),
        Prim::Reinterpret(_) => "bits".to_owned(),
        other => format!("{other:?}").to_lowercase(),
    }
}
