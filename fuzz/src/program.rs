//! A random program: a tree of typed pieces of text, which can be shrunk without knowing lsz.

use lsz_runtime::Element;
use lszc::poly::Poly;
use std::fmt;

/// The names of an entry's sizes. The last is always small.
pub const SIZE_NAMES: [&str; 3] = ["n", "m", "k"];
/// A program is called with this many sets of sizes. A pinned build has only the first.
pub const SAMPLES: usize = 3;
pub type Sample = [i64; SIZE_NAMES.len()];

/// Definitions that programs may use, each followed by an empty line.
const HELPERS: &str = include_str!("helpers.lsz");
const TOP_LEVEL: char = '`';
/// The modules that programs may use, each with a word that shows that one does.
const MODULES: [(&str, &str); 6] = [
    ("channel", "open"),
    ("image", "image"),
    ("linalg", "linalg"),
    ("random", "random"),
    ("signal", "signal"),
    ("stats", "stats"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SizeVar {
    Entry(usize),
    Local(usize),
}

pub type Size = Poly<SizeVar>;

/// A `#` stands for the program's number, which keeps one entry's pins apart from another's.
pub fn size_text(size: &Size) -> String {
    size.display(|var| match var {
        SizeVar::Entry(at) => format!("{}#", SIZE_NAMES[at]),
        SizeVar::Local(at) => format!("h{at}"),
    })
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Scalar(Element),
    Index(Size),
    Array(Size, Box<Type>),
    Pair(Box<Type>, Box<Type>),
    /// An array of a hidden length, which is no more than this size.
    Hidden(Size, Box<Type>),
    /// A pure function, from its parameter to its result.
    Function(Box<Type>, Box<Type>),
}

pub const INT: Type = Type::Scalar(Element::I64);
pub const BOOL: Type = Type::Scalar(Element::Bool);

impl Type {
    pub fn array(length: &Size, element: &Type) -> Self {
        Self::Array(length.clone(), Box::new(element.clone()))
    }

    pub fn pair(first: &Type, second: &Type) -> Self {
        Self::Pair(Box::new(first.clone()), Box::new(second.clone()))
    }

    pub fn hidden(most: &Size, element: &Type) -> Self {
        Self::Hidden(most.clone(), Box::new(element.clone()))
    }

    pub fn function(parameter: &Type, result: &Type) -> Self {
        Self::Function(Box::new(parameter.clone()), Box::new(result.clone()))
    }

    /// The type with one length in place of another, wherever that is a whole dimension.
    pub fn with(&self, old: &Size, new: &Size) -> Self {
        match self {
            Self::Array(length, element) => {
                Self::array(if length == old { new } else { length }, &element.with(old, new))
            }
            _ => self.clone(),
        }
    }

    /// The lengths of an array's dimensions, from the outermost.
    pub fn lengths(&self) -> Vec<Size> {
        match self {
            Self::Array(length, element) => [vec![length.clone()], element.lengths()].concat(),
            _ => Vec::new(),
        }
    }

    pub fn can_be_element(&self) -> bool {
        match self {
            Self::Pair(first, second) => first.can_be_element() && second.can_be_element(),
            Self::Hidden(..) | Self::Function(..) => false,
            _ => true,
        }
    }

    pub fn can_be_parameter(&self) -> bool {
        let is_known = |size: &Size| size.vars().all(|var| matches!(var, SizeVar::Entry(_)));
        match self {
            Self::Scalar(_) => true,
            Self::Index(bound) => is_known(bound),
            Self::Array(length, element) => is_known(length) && element.can_be_parameter(),
            Self::Pair(..) | Self::Hidden(..) | Self::Function(..) => false,
        }
    }

    pub fn can_be_result(&self) -> bool {
        match self {
            Self::Pair(first, second) => first.can_be_result() && second.can_be_result(),
            Self::Hidden(_, element) => element.can_be_parameter(),
            _ => self.can_be_parameter(),
        }
    }

    pub fn has(&self, test: fn(&Type) -> bool) -> bool {
        match self {
            Self::Array(_, element) | Self::Hidden(_, element) => element.has(test),
            Self::Pair(first, second) => first.has(test) || second.has(test),
            _ => test(self),
        }
    }

    pub fn has_floats(&self) -> bool {
        self.has(|ty| matches!(ty, Self::Scalar(element) if Kind::of(*element) >= Kind::Float))
    }

    pub fn has_functions(&self) -> bool {
        self.has(|ty| matches!(ty, Self::Function(..)))
    }

    pub fn has_indexes(&self) -> bool {
        self.has(|ty| matches!(ty, Self::Index(_)))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Scalar(element) => f.write_str(element.name()),
            Self::Index(bound) => write!(f, "[{}]", size_text(bound)),
            Self::Array(length, element) => write!(f, "[{}]{element}", size_text(length)),
            Self::Pair(first, second) => write!(f, "({first}, {second})"),
            Self::Hidden(_, element) => write!(f, "[?]{element}"),
            Self::Function(parameter, result) => write!(f, "({parameter} -> {result})"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Kind {
    Bool,
    Signed,
    Unsigned,
    Float,
    Complex,
}

impl Kind {
    pub fn of(element: Element) -> Self {
        use Element::*;
        match element {
            Bool => Self::Bool,
            I8 | I16 | I32 | I64 => Self::Signed,
            U8 | U16 | U32 | U64 => Self::Unsigned,
            F32 | F64 => Self::Float,
            C64 | C128 => Self::Complex,
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Signed | Self::Unsigned)
    }

    pub fn is_real(self) -> bool {
        self.is_integer() || self == Self::Float
    }
}

/// The type of each part of a complex number.
pub fn part_of(complex: Element) -> Element {
    if complex == Element::C64 { Element::F32 } else { Element::F64 }
}

/// A whole number as an atom of this type.
pub fn literal(element: Element, value: i128) -> String {
    let suffix = if element == Element::I64 { "i64" } else { element.name() };
    match Kind::of(element) {
        Kind::Bool => (value != 0).to_string(),
        Kind::Complex => format!("({value} : {suffix})"),
        Kind::Unsigned => format!("{}{suffix}", value.abs()),
        _ if value < 0 => format!("({value}{suffix})"),
        _ => format!("{value}{suffix}"),
    }
}

/// An expression that needs no parentheses around it.
#[derive(Clone, Debug)]
pub struct Term {
    pub ty: Type,
    /// Each `$` stands for the next part.
    pub text: String,
    pub parts: Vec<Term>,
    /// Without `--strict-fp`, every float in the value is a whole number no larger than this.
    pub magnitude: f64,
}

impl Term {
    pub fn atom(ty: &Type, text: impl Into<String>, magnitude: f64) -> Self {
        let magnitude = if ty.has_floats() { magnitude } else { 0.0 };
        Self { ty: ty.clone(), text: text.into(), parts: Vec::new(), magnitude }
    }

    /// Takes its floats from those of its parts.
    pub fn new(ty: &Type, text: impl fmt::Display, parts: impl Into<Vec<Term>>) -> Self {
        let parts = parts.into();
        let magnitude = parts.iter().map(|part| part.magnitude).fold(1.0, f64::max);
        Self { parts, ..Self::atom(ty, format!("({text})"), magnitude) }
    }

    pub fn reaching(self, magnitude: f64) -> Self {
        Self { magnitude: if self.ty.has_floats() { magnitude } else { 0.0 }, ..self }
    }

    pub fn written(&self) -> String {
        let mut text = String::new();
        self.write(&mut text);
        text
    }

    fn write(&self, out: &mut String) {
        let mut parts = self.parts.iter();
        for piece in self.text.split('$') {
            out.push_str(piece);
            parts.next().into_iter().for_each(|part| part.write(out));
        }
    }
}

/// What compiled code must do where the interpreter fails a check.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Checks {
    /// It may give any result, as the check may be in a value that nothing uses.
    MayBeSkipped,
    /// It must fail too: the result needs every value that has a check.
    Needed,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub number: u64,
    pub is_strict: bool,
    pub checks: Checks,
    pub samples: [Sample; SAMPLES],
    /// The types of `x0`, `x1` and so on. Those that the body does not use are left out.
    pub inputs: Vec<Type>,
    pub body: Term,
}

impl Program {
    pub fn name(&self) -> String {
        format!("p{}", self.number)
    }

    /// The definition, less its `let` or `entry` and its name. Size names end with `suffix`.
    pub fn text(&self, suffix: &str) -> String {
        let body = self.body.written();
        let mut head: Vec<_> = SIZE_NAMES.iter().map(|name| format!("<{name}#>")).collect();
        let inputs = self.inputs.iter().enumerate().map(|(at, ty)| (format!("x{at}"), ty));
        let used = inputs.filter(|(name, _)| mentions(&body, name));
        head.extend(used.map(|(name, ty)| format!("({name} : {ty})")));
        format!("{} : {} =\n  {body}\n", head.join(" "), self.body.ty).replace('#', suffix)
    }
}

/// One file with an entry for each program.
pub fn source(programs: &[&Program]) -> String {
    let entry = |program: &&Program| {
        format!("entry {} {}", program.name(), program.text(&program.number.to_string()))
    };
    with_helpers(programs.iter().map(entry).collect())
}

/// Marks a definition inside a term that has to stand at the top level. Its name ends in `#`.
pub fn top_level(definition: &str) -> String {
    format!("{TOP_LEVEL}{definition}{TOP_LEVEL}")
}

pub fn with_helpers(text: String) -> String {
    let pieces = || text.split(TOP_LEVEL);
    let definitions: std::collections::BTreeSet<_> = pieces().skip(1).step_by(2).collect();
    let definitions = definitions.into_iter().flat_map(|definition| [definition, "\n\n"]);
    let mut text: String = definitions.chain(pieces().step_by(2)).collect();
    for helper in HELPERS.rsplit("\n\n") {
        let mut names =
            helper.lines().filter_map(|line| line.strip_prefix("val ")?.split(' ').next());
        if names.any(|name| mentions(&text, name)) {
            text = format!("{}\n\n{text}", helper.trim_end());
        }
    }
    for (module, sign) in MODULES {
        if mentions(&text, sign) {
            text = format!("import {module}\n{text}");
        }
    }
    text
}

fn mentions(text: &str, name: &str) -> bool {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
}
