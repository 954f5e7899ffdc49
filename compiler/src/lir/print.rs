//! The loop IR as text, for `--emit=loops`.
//!
//! ```text
//! entry @main(%n: i64, %xs: ptr, %0: ptr)
//!   slot $0: f32
//!   for %i in 0..%n  -- costed at 256 trips
//!     %1: ptr = %xs + %i*4
//!     %x: f32 = load %1
//! ```
//!
//! The text is canonical. Values, slots, functions, constants and table sites are numbered by their
//! first appearance in it, and those that do not appear are left out. So it does not show which
//! numbers the planner's drafts used up. Statements and operands keep their order.

use super::{
    Block, ChannelCall, ConstantId, Element, Expr, Function, FunctionId, Module, Slot, Stmt, Type,
    Value, constant_elements, walk,
};
use rustc_hash::FxHashMap;
use std::fmt::{self, Debug};
use std::hash::Hash;

const ELEMENTS_PER_LINE: usize = 8;

pub fn print(module: &Module) -> String {
    let (mut globals, mut sections) = (Globals::default(), Vec::new());
    for &entry in &module.entries {
        globals.function(module, entry);
    }
    // Printing a function adds its callees to the list.
    while let Some(&id) = globals.functions.order.get(sections.len()) {
        sections.push(Printer::new(module, &mut globals, id).function(id));
    }
    let elements = constant_elements(module);
    for id in &globals.constants.order {
        let (name, element) = (&globals.constants.names[id], elements[id.index()]);
        let numbers = module.constants[id.index()].elements(element);
        let numbers: Vec<_> = numbers.map(|bits| number(bits, element)).collect();
        let rows = numbers.chunks(ELEMENTS_PER_LINE).map(|row| format!("  {}\n", row.join(", ")));
        let head = format!("constant &{name}: [{}]{element}\n", numbers.len());
        sections.push(head + &rows.collect::<String>());
    }
    if globals.prints_strings {
        let strings = module.strings.iter().enumerate();
        sections
            .push(strings.map(|(index, text)| format!("string {index} = {text:?}\n")).collect());
    }
    sections.join("\n")
}

/// Gives each key a distinct name when it is first asked for.
struct Names<K> {
    order: Vec<K>,
    names: FxHashMap<K, String>,
    /// How many keys have wanted each name.
    counts: FxHashMap<String, usize>,
}

impl<K> Default for Names<K> {
    fn default() -> Self {
        Self { order: Vec::new(), names: FxHashMap::default(), counts: FxHashMap::default() }
    }
}

impl<K: Copy + Eq + Hash> Names<K> {
    /// Keys that want `x` become `x`, `x#2`, `x#3`; those that want `""` become `0`, `1`, `2`.
    fn of(&mut self, key: K, wanted: &str) -> &str {
        self.names.entry(key).or_insert_with(|| {
            self.order.push(key);
            let count = self.counts.entry(wanted.to_owned()).or_default();
            *count += 1;
            match (wanted, *count) {
                ("", count) => (count - 1).to_string(),
                (_, 1) => wanted.to_owned(),
                (_, count) => format!("{wanted}#{count}"),
            }
        })
    }
}

/// The names that all functions share.
#[derive(Default)]
struct Globals {
    functions: Names<FunctionId>,
    constants: Names<ConstantId>,
    sites: Names<u32>,
    prints_strings: bool,
}

impl Globals {
    fn function(&mut self, module: &Module, id: FunctionId) -> String {
        format!("@{}", self.functions.of(id, &module.functions[id.index()].name))
    }
}

/// Prints one function.
struct Printer<'a> {
    module: &'a Module,
    globals: &'a mut Globals,
    function: &'a Function,
    /// The literals and the addresses of constants, which are printed where they are used.
    inlined: FxHashMap<Value, &'a Expr>,
    values: Names<Value>,
    slots: Names<Slot>,
    body: String,
}

/// Whether a statement gets a line of its own.
fn is_shown(stmt: &Stmt) -> bool {
    !matches!(stmt, Stmt::Note(_) | Stmt::Let(_, Expr::Literal(_) | Expr::Constant(_)))
}

impl<'a> Printer<'a> {
    fn new(module: &'a Module, globals: &'a mut Globals, id: FunctionId) -> Self {
        let (function, mut inlined) = (&module.functions[id.index()], FxHashMap::default());
        walk(&function.body, &mut |stmt| match stmt {
            Stmt::Let(value, expr) if !is_shown(stmt) => _ = inlined.insert(*value, expr),
            _ => {}
        });
        let (values, slots, body) = Default::default();
        Self { module, globals, function, inlined, values, slots, body }
    }

    fn function(mut self, id: FunctionId) -> String {
        let function = self.function;
        let recursive = if function.is_recursive { "recursive " } else { "" };
        let kind = if self.module.entries.contains(&id) { "entry" } else { "function" };
        let (name, params) = (self.globals.function(self.module, id), self.typed(&function.params));
        let mut text = format!("{recursive}{kind} {name}({params})\n");
        self.block(&function.body, 1);
        if !function.results.is_empty() {
            let results = self.list(&function.results);
            self.line(1, &format!("return {results}"));
        }
        for (number, slot) in self.slots.order.iter().enumerate() {
            text += &format!("  slot ${number}: {}\n", function.slots[slot.index()]);
        }
        text + &self.body
    }

    fn line(&mut self, depth: usize, text: &str) {
        self.body.extend(std::iter::repeat_n("  ", depth).chain([text, "\n"]));
    }

    fn block(&mut self, block: &Block, depth: usize) {
        for stmt in block.iter().filter(|stmt| is_shown(stmt)) {
            let head = self.head(stmt);
            self.line(depth, &head);
            for (position, inner) in stmt.blocks().into_iter().enumerate() {
                if position > 0 && inner.iter().any(is_shown) {
                    self.line(depth, "else");
                }
                crate::with_stack(|| self.block(inner, depth + 1));
            }
            if let Stmt::Repeat { again, .. } = stmt {
                let again = self.value(*again);
                self.line(depth, &format!("while {again}"));
            }
        }
    }

    /// A statement without its blocks.
    fn head(&mut self, stmt: &Stmt) -> String {
        match *stmt {
            Stmt::Let(value, ref expr) => self.defining(&[value]) + &self.expr(value, expr),
            Stmt::Set(slot, value) => format!("{} := {}", self.slot(slot), self.value(value)),
            Stmt::Store { address, value, mask } => {
                format!("store {} <- {}{}", self.value(address), self.value(value), self.mask(mask))
            }
            Stmt::Scatter { base, offsets, value, mask } => {
                let [base, offsets, value] = self.each([base, offsets, value]);
                format!("scatter {base}[{offsets}] <- {value}{}", self.mask(mask))
            }
            Stmt::Move { to, from, bytes } => {
                let [to, from, bytes] = self.each([to, from, bytes]);
                format!("move {to} <- {from}, {bytes} bytes")
            }
            Stmt::Prefetch { address, for_writing } => {
                let purpose = if for_writing { " for writing" } else { "" };
                format!("prefetch {}{purpose}", self.value(address))
            }
            Stmt::If { condition, .. } => format!("if {}", self.value(condition)),
            Stmt::For { index, start, end, trips, .. } => {
                let is_known = [start, end].iter().all(|bound| self.inlined.contains_key(bound));
                let guess = if is_known { String::new() } else { guess(trips) };
                let [index, start, end] = self.each([index, start, end]);
                format!("for {index} in {start}..{end}{guess}")
            }
            Stmt::Repeat { .. } => "repeat".to_owned(),
            Stmt::Parallel { count, work, start, end, .. } => {
                let [start, end, count, work] = self.each([start, end, count, work]);
                format!("parallel {start}..{end} in 0..{count}, work {work}")
            }
            Stmt::Call { ref results, function, ref arguments } => {
                let (results, callee) =
                    (self.defining(results), self.globals.function(self.module, function));
                format!("{results}call {callee}({})", self.list(arguments))
            }
            Stmt::Release(mark) => format!("release {}", self.value(mark)),
            Stmt::Table { address, site, ref keys, bytes, may_be_temporary, .. } => {
                let (address, keys) = (self.defining(&[address]), self.list(keys));
                let (bytes, site) = (self.value(bytes), self.globals.sites.of(site, ""));
                let lifetime = if may_be_temporary { ", perhaps temporary" } else { "" };
                format!("{address}table {site}({keys}) of {bytes} bytes{lifetime}, filled by")
            }
            Stmt::Print { ty, value, to_stderr } => {
                self.globals.prints_strings |= ty == crate::scalar::ScalarType::String;
                let verb = if to_stderr { "eprint" } else { "print" };
                format!("{verb} {} {}", ty.name(), self.value(value))
            }
            Stmt::Heap { result, call, ref arguments } => {
                format!("{}heap.{}({})", self.defining(&[result]), word(call), self.list(arguments))
            }
            Stmt::Channel { result, ref call, ref arguments } => {
                let (result, arguments) = (self.defining(&[result]), self.list(arguments));
                let call = match call {
                    ChannelCall::Receive { position } => {
                        format!("receive({arguments}) at {position}")
                    }
                    ChannelCall::Fork(thread) => {
                        format!("fork {}({arguments})", self.globals.function(self.module, *thread))
                    }
                    _ => format!("{}({arguments})", word(call)),
                };
                format!("{result}channel.{call}")
            }
            Stmt::Fail { kind, ref message, ref values } => {
                let values: String =
                    values.iter().map(|&v| format!(", {}", self.value(v))).collect();
                format!("fail {} {message:?}{values}", word(kind))
            }
            Stmt::Stream { address, value } => {
                format!("stream {} <- {}", self.value(address), self.value(value))
            }
            Stmt::Fence => "fence".to_owned(),
            Stmt::Rare => "rare".to_owned(),
            Stmt::Apart(stores) => format!("apart {stores}"),
            Stmt::Note(_) => String::new(),
        }
    }

    fn expr(&mut self, value: Value, expr: &Expr) -> String {
        match *expr {
            Expr::Literal(ref lanes) => literal(lanes, self.function.type_of(value)),
            Expr::Constant(id) => {
                let name = &self.module.constants[id.index()].name;
                format!("&{}", self.globals.constants.of(id, name))
            }
            Expr::Get(slot) => self.slot(slot),
            Expr::Offset { base, index, scale } => {
                format!("{} + {}*{scale}", self.value(base), self.value(index))
            }
            Expr::Shuffle(a, b, ref picks) => {
                let operands = if a == b { self.value(a) } else { self.list(&[a, b]) };
                format!("shuffle {operands} {}", lanes(picks, u32::to_string))
            }
            Expr::Load { address, mask } => {
                format!("load {}{}", self.value(address), self.mask(mask))
            }
            Expr::Reload(address, copy) => format!("reload {}, copy {copy}", self.value(address)),
            Expr::Gather { base, offsets, mask } => {
                format!("gather {}[{}]{}", self.value(base), self.value(offsets), self.mask(mask))
            }
            Expr::Stack(bytes) => format!("stack {bytes}"),
            Expr::Mark => operation(expr),
            _ => {
                let mut operands = Vec::new();
                expr.each_operand(&mut |operand| operands.push(operand));
                format!("{} {}", operation(expr), self.list(&operands))
            }
        }
    }

    fn value(&mut self, value: Value) -> String {
        if let Some(expr) = self.inlined.get(&value) {
            return self.expr(value, expr);
        }
        let name = self.function.values[value.index()].name.as_deref();
        format!("%{}", self.values.of(value, name.unwrap_or_default()))
    }

    fn slot(&mut self, slot: Slot) -> String {
        format!("${}", self.slots.of(slot, ""))
    }

    fn each<const N: usize>(&mut self, values: [Value; N]) -> [String; N] {
        values.map(|value| self.value(value))
    }

    fn list(&mut self, values: &[Value]) -> String {
        values.iter().map(|&value| self.value(value)).collect::<Vec<_>>().join(", ")
    }

    fn typed(&mut self, values: &[Value]) -> String {
        let typed = |&value| format!("{}: {}", self.value(value), self.function.type_of(value));
        values.iter().map(typed).collect::<Vec<_>>().join(", ")
    }

    fn defining(&mut self, values: &[Value]) -> String {
        if values.is_empty() { String::new() } else { self.typed(values) + " = " }
    }

    fn mask(&mut self, mask: Option<Value>) -> String {
        mask.map(|mask| format!(" where {}", self.value(mask))).unwrap_or_default()
    }
}

fn guess(trips: f64) -> String {
    format!("  -- costed at {} trips", (trips * 100.0).round() / 100.0)
}

/// One word for what an expression does.
pub fn operation(expr: &Expr) -> String {
    let fixed = match expr {
        Expr::Unary(op, _) => return word(op),
        Expr::Binary(op, ..) => return word(op),
        Expr::Compare(op, ..) => return word(op),
        Expr::Convert(how, _) => return format!("convert_{}", word(how)),
        Expr::Literal(_) => "literal",
        Expr::Fma(..) => "fma",
        Expr::Select(..) => "select",
        Expr::Shuffle(..) => "shuffle",
        Expr::Extract(..) => "extract",
        Expr::Any(_) => "any",
        Expr::FirstLane(_) => "first_lane",
        Expr::CountLanes(_) => "count_lanes",
        Expr::Compress(..) => "compress",
        Expr::Get(_) => "get",
        Expr::Offset { .. } => "address",
        Expr::Load { .. } => "load",
        Expr::Reload(..) => "reload",
        Expr::Gather { .. } => "gather",
        Expr::Constant(_) => "constant",
        Expr::Stack(_) => "stack",
        Expr::Allocate(_) => "allocate",
        Expr::Mark => "mark",
        Expr::AllocatedSince(_) => "allocated_since",
    };
    fixed.to_owned()
}

/// The name of a variant without fields, in snake case.
fn word(variant: impl Debug) -> String {
    let mut word = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !word.is_empty() {
            word.push('_');
        }
        word.push(letter.to_ascii_lowercase());
    }
    word
}

/// `3`, `0.5f32` or `[0, 1, 2]i32`. The suffix is left out where it is `i64` or says nothing.
fn literal(bits: &[u64], Type { element, .. }: Type) -> String {
    let show = |&bits: &u64| number(bits, element);
    let text = if let [only] = bits { show(only) } else { lanes(bits, show) };
    match element {
        Element::I64 | Element::Bool | Element::Pointer => text,
        _ if text.ends_with(char::is_alphabetic) => format!("{text}_{element}"),
        _ => format!("{text}{element}"),
    }
}

/// `[a, b, c]`, or `[a; 8]` if all are alike.
fn lanes<T>(lanes: &[T], show: impl Fn(&T) -> String) -> String {
    let texts: Vec<_> = lanes.iter().map(show).collect();
    match &texts[..] {
        [first, _, ..] if texts.iter().all(|text| text == first) => {
            format!("[{first}; {}]", texts.len())
        }
        _ => format!("[{}]", texts.join(", ")),
    }
}

/// Different bits give different text, so a NaN shows its payload.
fn number(bits: u64, element: Element) -> String {
    let (single, double) = (f32::from_bits(bits as u32), f64::from_bits(bits));
    match element {
        Element::Pointer => "null".to_owned(),
        Element::Bool => (bits & 1 == 1).to_string(),
        Element::F32 if single.is_nan() => format!("nan({:#x})", single.to_bits()),
        Element::F64 if double.is_nan() => format!("nan({bits:#x})"),
        Element::F32 => format!("{single:?}"),
        Element::F64 => format!("{double:?}"),
        _ => element.sign_extended(bits).to_string(),
    }
}

impl fmt::Display for Element {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if *self == Self::Pointer { out.write_str("ptr") } else { out.write_str(&word(self)) }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.lanes {
            1 => write!(out, "{}", self.element),
            lanes => write!(out, "{}x{lanes}", self.element),
        }
    }
}

#[cfg(test)]
mod tests;
