//! Reads an entry's buffers off its loop IR, and bounds their total by a formula in its sizes.

use crate::lir::{
    Binary, Block, ChannelCall, Element, Expr, Function, FunctionId, HeapCall, Module, Stmt, Value,
};
use crate::lower::{Decision, Note};
use crate::poly::Poly;
use crate::source::Span;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// A polynomial over [`Found::atoms`], none of which is negative.
type Formula = Poly<usize>;

const ALIGNMENT: i64 = 64;
/// Past this many terms a formula says less than a name does.
const MOST_TERMS: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lifetime {
    Call,
    /// One for each thread.
    Task,
    Context,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Buffer {
    pub span: Option<Span>,
    pub name: Option<String>,
    pub bytes: String,
    pub lifetime: Lifetime,
    pub reason: Option<&'static str>,
}

pub struct Memory {
    pub buffers: Vec<Buffer>,
    /// The most bytes that are in use at once, tables apart.
    pub workspace: String,
    pub tables: Option<String>,
    /// What the formula cannot count.
    pub unbounded: Vec<String>,
    /// The names in the formulas that are not the entry's own.
    pub computed: Vec<String>,
}

pub fn of_entry(module: &Module, notes: &[Note], entry: FunctionId) -> Memory {
    let mut survey = Survey { module, notes, found: Found::default() };
    let peak = survey.function(entry, &[]);
    let Found { mut buffers, mut unbounded, tables, atoms, names, .. } = survey.found;
    buffers.sort();
    unbounded.sort();
    unbounded.dedup();
    let show = |formula: &Formula| formula.display(|atom| &atoms[atom]);
    let tables = tables.values().fold(Formula::default(), |sum, bytes| sum + bytes);
    let tables = (!tables.is_zero()).then(|| show(&tables));
    let workspace = show(&peak);
    let formulas = buffers.iter().map(|buffer| &buffer.bytes).chain([&workspace]).chain(&tables);
    let words: Vec<_> = formulas.flat_map(|text| text.split(|c| "+-*/^(), ".contains(c))).collect();
    let own = &module.functions[entry.index()];
    let is_own = |name: &str| {
        own.params.iter().any(|param| own.values[param.index()].name.as_deref() == Some(name))
    };
    let computed =
        names.into_iter().filter(|name| words.contains(&&**name) && !is_own(name)).collect();
    Memory { buffers, workspace, tables, unbounded, computed }
}

struct Survey<'a> {
    module: &'a Module,
    notes: &'a [Note],
    found: Found,
}

#[derive(Default)]
struct Found {
    atoms: Vec<String>,
    /// The atoms that stand for a value of which nothing more is known.
    names: BTreeSet<String>,
    /// The number of each such value that has no name, by its function's name.
    unnamed: FxHashMap<(String, Value), usize>,
    buffers: Vec<Buffer>,
    /// By site.
    tables: FxHashMap<u32, Formula>,
    unbounded: Vec<String>,
    callers: Vec<FunctionId>,
    peaks: FxHashMap<(FunctionId, Vec<Formula>, bool), Formula>,
    last_note: Option<u32>,
    is_threaded: bool,
}

struct Frame<'a> {
    function: &'a Function,
    definitions: FxHashMap<Value, &'a Expr>,
    known: FxHashMap<Value, Formula>,
}

/// No less than either, coefficient by coefficient.
fn larger(a: &Formula, b: &Formula) -> Formula {
    a + &(b - a).partition(|_, coefficient| coefficient > 0).0
}

impl<'a> Survey<'a> {
    fn atom(&mut self, text: String) -> Formula {
        let atoms = &mut self.found.atoms;
        Formula::var(atoms.iter().position(|known| *known == text).unwrap_or_else(|| {
            atoms.push(text);
            atoms.len() - 1
        }))
    }

    fn show(&self, formula: &Formula) -> String {
        formula.display(|atom| &self.found.atoms[atom])
    }

    fn formula(&mut self, frame: &mut Frame, value: Value) -> Formula {
        if let Some(known) = frame.known.get(&value) {
            return known.clone();
        }
        let formula = match frame.definitions.get(&value) {
            Some(Expr::Literal(bits)) => Some(Formula::constant(bits[0] as i64)),
            Some(&&Expr::Binary(op, a, b)) => {
                let [a, b] = [a, b].map(|side| crate::with_stack(|| self.formula(frame, side)));
                self.binary(op, &a, &b)
            }
            _ => None,
        };
        let formula = formula
            .filter(|formula| formula.terms().len() <= MOST_TERMS)
            .unwrap_or_else(|| self.unknown(frame.function, value));
        frame.known.insert(value, formula.clone());
        formula
    }

    fn unknown(&mut self, function: &Function, value: Value) -> Formula {
        let unnamed = &mut self.found.unnamed;
        let name = function.values[value.index()].name.as_deref().map(str::to_owned);
        let name = name.unwrap_or_else(|| {
            let next = unnamed.len() + 1;
            format!("?{}", unnamed.entry((function.name.to_string(), value)).or_insert(next))
        });
        self.found.names.insert(name.clone());
        self.atom(name)
    }

    fn binary(&mut self, op: Binary, a: &Formula, b: &Formula) -> Option<Formula> {
        let (left, right) = (self.show(a), self.show(b));
        let dividend = if a.terms().len() > 1 { format!("({left})") } else { left.clone() };
        let text = match (op, b.as_constant()) {
            (Binary::Add | Binary::AddSaturating, _) => return a.checked_add(b),
            (Binary::Sub, _) => return a.checked_sub(b),
            (Binary::Mul | Binary::MulSaturating, _) => return a.checked_mul(b),
            (Binary::And, Some(mask)) if mask == -ALIGNMENT => {
                return Some(a.as_constant().map_or(a.clone(), |a| (a & mask).into()));
            }
            // Lengths are not negative where an array is made.
            (Binary::Max, Some(0)) => return Some(a.clone()),
            (Binary::Max, _) => format!("max({left}, {right})"),
            (Binary::Min, _) => format!("min({left}, {right})"),
            (Binary::Shr, Some(count @ 0..63)) => format!("floor({dividend}/{})", 1i64 << count),
            (Binary::DivUnsigned, Some(_)) => format!("floor({dividend}/{right})"),
            _ => return None,
        };
        (text.len() < 60).then(|| self.atom(text))
    }

    /// The most bytes that a call holds at once.
    fn function(&mut self, id: FunctionId, arguments: &[Formula]) -> Formula {
        let function = &self.module.functions[id.index()];
        let key = (id, arguments.to_vec(), self.found.is_threaded);
        if let Some(known) = self.found.peaks.get(&key) {
            return known.clone();
        }
        let mut definitions = FxHashMap::default();
        crate::lir::walk(&function.body, &mut |stmt| {
            if let Stmt::Let(value, expr) = stmt {
                definitions.insert(*value, expr);
            }
        });
        // The levels of a recursion are counted once, under the names of their own sizes.
        if function.is_recursive {
            let name = function.name.split('.').next().unwrap_or_default();
            self.found.unbounded.push(format!("the deeper levels of the recursion of {name}"));
            if self.found.callers.iter().any(|id| self.module.functions[id.index()].is_recursive) {
                return Formula::default();
            }
        }
        let known = function.params.iter().copied().zip(arguments.iter().cloned()).collect();
        self.found.callers.push(id);
        let peak = self.block(&mut Frame { function, definitions, known }, &function.body).1;
        self.found.callers.pop();
        self.found.peaks.insert(key, peak.clone());
        peak
    }

    /// The bytes that a block still holds at its end, and the most that it holds at once.
    fn block(&mut self, frame: &mut Frame<'a>, block: &'a Block) -> (Formula, Formula) {
        let (mut held, mut peak) = (Formula::default(), Formula::default());
        let mut marks = FxHashMap::default();
        for stmt in block {
            match stmt {
                Stmt::Let(mark, Expr::Mark) => _ = marks.insert(*mark, held.clone()),
                Stmt::Release(mark) => held = marks.get(mark).cloned().unwrap_or(held),
                _ => {
                    let (kept, most) = crate::with_stack(|| self.stmt(frame, stmt));
                    peak = larger(&peak, &(&held + &most));
                    held = held + &kept;
                }
            }
        }
        (held, peak)
    }

    fn stmt(&mut self, frame: &mut Frame<'a>, stmt: &'a Stmt) -> (Formula, Formula) {
        let none = Formula::default();
        let lifetime = if self.found.is_threaded { Lifetime::Task } else { Lifetime::Call };
        let bytes = match stmt {
            Stmt::Let(value, Expr::Stack(bytes)) => {
                self.buffer(frame, *value, (*bytes as i64).into(), lifetime)
            }
            Stmt::Let(value, Expr::Allocate(bytes)) => {
                let bytes = self.formula(frame, *bytes);
                self.buffer(frame, *value, bytes, lifetime)
            }
            Stmt::Heap { call: HeapCall::AllocateClosure, .. } => {
                self.found.unbounded.push("the functions that are made at run time".to_owned());
                none.clone()
            }
            Stmt::Channel { call, .. } => {
                self.found.unbounded.push("the messages and threads of channels".to_owned());
                if let ChannelCall::Fork(thread) = call {
                    self.function(*thread, &[]);
                }
                none.clone()
            }
            Stmt::Note(number) => {
                self.found.last_note = Some(*number);
                none.clone()
            }
            Stmt::Table { address, site, bytes, fill, .. } => {
                let bytes = self.formula(frame, *bytes);
                self.found.last_note = fill.iter().find_map(|stmt| match stmt {
                    Stmt::Note(number) => Some(*number),
                    _ => None,
                });
                let bytes = self.buffer(frame, *address, bytes, Lifetime::Context);
                self.found.tables.insert(*site, bytes);
                return (none, self.block(frame, fill).1);
            }
            Stmt::Parallel { body, .. } => {
                let was_threaded = std::mem::replace(&mut self.found.is_threaded, true);
                let peak = self.block(frame, body).1;
                self.found.is_threaded = was_threaded;
                let threads = if was_threaded { 1.into() } else { self.atom("threads".to_owned()) };
                return (none, peak * &threads);
            }
            Stmt::Call { function, arguments, .. } => {
                let argument = |&value: &Value| match frame.function.values[value.index()].ty {
                    ty if ty.element == Element::I64 => self.formula(frame, value),
                    _ => Formula::default(),
                };
                let arguments: Vec<_> = arguments.iter().map(argument).collect();
                return (none, self.function(*function, &arguments));
            }
            _ => {
                let uses = stmt.blocks().into_iter().map(|inner| self.block(frame, inner));
                return uses.fold((none.clone(), none), |(held, peak), (kept, most)| {
                    (larger(&held, &kept), larger(&peak, &most))
                });
            }
        };
        (bytes.clone(), bytes)
    }

    fn buffer(&mut self, frame: &Frame, at: Value, bytes: Formula, lifetime: Lifetime) -> Formula {
        let aligned = |bytes: i64| (bytes.saturating_add(ALIGNMENT - 1) & -ALIGNMENT).into();
        let bytes = bytes.as_constant().map_or(bytes, aligned);
        let note = self.found.last_note.map(|number| &self.notes[number as usize]);
        let reason = note.and_then(|note| match note.decision {
            Decision::Stored { reason } => Some(reason),
            _ => None,
        });
        self.found.buffers.push(Buffer {
            span: note.map(|note| note.span),
            name: frame.function.values[at.index()].name.as_deref().map(str::to_owned),
            bytes: self.show(&bytes),
            lifetime,
            reason,
        });
        bytes
    }
}
