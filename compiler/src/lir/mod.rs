//! The loop IR: what scheduling produces and code generation translates one to one.
//!
//! It has structured loops, explicit vectors and addresses, and no arrays or complex numbers.
//! A [`Value`] is defined once, and is visible in the rest of its block and the blocks inside it.
//! What changes, or leaves a block, goes through a [`Slot`]. Every function runs in a task, which
//! it is given implicitly, and can fail, which fails its caller too.

mod constants;
mod expr;
mod late_loads;
mod order;
mod print;
mod products;
#[cfg(test)]
pub mod sketch;
mod verify;
mod walk;

pub use constants::constant_elements;
pub use expr::{Binary, Compare, Conversion, Expr, Unary};
pub use late_loads::load_late;
pub use order::store_early;
pub use print::{operation, print};
pub use products::by_short_rows;
pub use verify::verify;
pub use walk::{prune, walk, walk_mut};

use crate::scalar::ScalarType;

crate::id!(Value);
crate::id!(Slot);
crate::id!(FunctionId);
crate::id!(ConstantId);

#[derive(Debug, Default)]
pub struct Module {
    pub functions: Vec<Function>,
    /// Read-only data, aligned to 64 bytes.
    pub constants: Vec<Constant>,
    /// What a value of type `string` indexes.
    pub strings: Vec<String>,
    /// A function without results for each entry. Its parameters are those of the C interface
    /// after the context: the sizes that are not pinned; the arguments, less `()` and `<k>`; then
    /// a pointer for each part of the result, or for a `[?]` part a pointer to its pointer and
    /// one to each hidden length. A `bool` is an `I8`. What the task has allocated when the entry
    /// returns must last until the context's next call.
    pub entries: Vec<FunctionId>,
    /// Whether each store tells the runtime how many bytes it writes.
    pub counts_stores: bool,
}

#[derive(Debug)]
pub struct Constant {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Memory that is written through one pointer parameter is reached through no other. The same
/// holds for the pointers that a [`Stmt::Parallel`] body takes from outside.
#[derive(Debug, Default)]
pub struct Function {
    /// Not necessarily unique.
    pub name: String,
    pub params: Vec<Value>,
    pub body: Block,
    /// Defined in the outermost block.
    pub results: Vec<Value>,
    pub values: Vec<ValueInfo>,
    pub slots: Vec<Type>,
    /// Whether it must check that stack is left.
    pub is_recursive: bool,
}

impl Function {
    pub fn type_of(&self, value: Value) -> Type {
        self.values[value.index()].ty
    }
}

#[derive(Clone, Debug)]
pub struct ValueInfo {
    pub ty: Type,
    /// The name in the source, if there is one.
    pub name: Option<std::rc::Rc<str>>,
    /// The statement that it was made for, which `-g` shows.
    pub span: Option<crate::source::Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Element {
    /// One bit; never loaded or stored.
    Bool,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
    /// Always of one lane.
    Pointer,
}

impl Element {
    pub fn bits(self) -> u32 {
        match self {
            Self::Bool => 1,
            Self::I8 => 8,
            Self::I16 => 16,
            Self::I32 | Self::F32 => 32,
            Self::I64 | Self::F64 | Self::Pointer => 64,
        }
    }

    pub fn bytes(self) -> usize {
        self.bits().div_ceil(8) as usize
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The low bits of a word, read as a signed integer of this width.
    pub fn sign_extended(self, word: u64) -> i64 {
        let unused = 64 - self.bits();
        (word << unused) as i64 >> unused
    }
}

/// A scalar if it has one lane, else a vector of any width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub element: Element,
    pub lanes: usize,
}

pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub enum Stmt {
    Let(Value, Expr),
    Set(Slot, Value),
    /// Aligned only as its element. Lanes that are off in the mask are not touched.
    Store {
        address: Value,
        value: Value,
        mask: Option<Value>,
    },
    /// Lane `l` goes `offsets[l]` of its elements past `base`; higher lanes are written last.
    Scatter {
        base: Value,
        offsets: Value,
        value: Value,
        mask: Option<Value>,
    },
    /// The ranges may overlap.
    Move {
        to: Value,
        from: Value,
        bytes: Value,
    },
    /// Asks for the cache line at an address, which need not be valid.
    Prefetch {
        address: Value,
        for_writing: bool,
    },
    If {
        condition: Value,
        then: Block,
        otherwise: Block,
    },
    /// `index` goes from `start` while it is below `end`, by steps of 1. `trips` is a guess.
    For {
        index: Value,
        start: Value,
        end: Value,
        trips: f64,
        body: Block,
    },
    /// Runs the body, and again while `again`, which it defines, is true.
    Repeat {
        body: Block,
        again: Value,
    },
    /// Runs the body on ranges `start..end` that together make `0..count`, on any threads. `work`
    /// is an `F64`: about how many cycles all of it takes. The body uses no slot from outside.
    Parallel {
        count: Value,
        work: Value,
        start: Value,
        end: Value,
        trips: f64,
        body: Block,
    },
    Call {
        results: Vec<Value>,
        function: FunctionId,
        arguments: Vec<Value>,
    },
    /// Frees what was allocated since an [`Expr::Mark`]. Freed memory keeps its contents, and
    /// allocating a part of the same sequence again never gives a later place than before.
    Release(Value),
    /// Defines `address` as the context's table for this site and these `I64` keys. If it has
    /// none, `fill` first runs with `address` at `bytes` new bytes, aligned to 64.
    Table {
        address: Value,
        site: u32,
        keys: Vec<Value>,
        bytes: Value,
        /// Whether the bytes may come from the task's frames, once the site has many tables.
        may_be_temporary: bool,
        fill: Block,
    },
    /// Writes one scalar in lsz's notation. A complex number is a vector of two lanes.
    Print {
        ty: ScalarType,
        value: Value,
        to_stderr: bool,
    },
    /// Defines a pointer.
    Heap {
        result: Value,
        call: HeapCall,
        arguments: Vec<Value>,
    },
    /// Defines a pointer. The entry of a module that has one of these waits for its threads.
    Channel {
        result: Value,
        call: ChannelCall,
        arguments: Vec<Value>,
    },
    /// Ends the entry. Each `{}` in the message takes the next `I64` value.
    Fail {
        kind: Failure,
        message: String,
        values: Vec<Value>,
    },
    /// As the first statement of an `If`'s first block, says that this seldom runs.
    Rare,
    /// Says that the last so many `Store`s write different bytes, and that no load is among them.
    Apart(usize),
    /// Records a decision for `--emit=ir` and `--emit=report`, and does nothing.
    Note(u32),
}

/// Each is shown with its arguments.
#[derive(Clone, Debug)]
pub enum ChannelCall {
    /// `bytes`: a message with that much room. One that is not sent is both ends of a new channel.
    NewMessage,
    /// `endpoint message`: the message, which is the next endpoint.
    Send,
    /// `endpoint`: the same.
    Receive { position: String },
    /// `endpoint`.
    Close,
    /// `message`, which is the function's one parameter.
    Fork(FunctionId),
}

/// The operations on memory that is freed by counting references, each shown with its arguments.
/// What a task holds lasts as what it allocates does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeapCall {
    /// `bytes`: new memory that the task holds.
    Allocate,
    /// `address bytes`: the same memory if the task holds it, and otherwise a copy that it holds.
    Share,
    /// `address bytes`: holds memory that outlasts the call.
    Lend,
    /// `address bytes`: the owner of memory that the task holds, counted once more.
    Retain,
    /// `owner address bytes`: turns such a count into a hold.
    Adopt,
    /// `bytes parts`: a closure that the task holds. Its second word is its owner, and its last
    /// `parts` words are to be counts of other owners, which it keeps.
    AllocateClosure,
    /// `closure`, which may be null: its owner, counted once more.
    RetainClosure,
    /// `closure`: turns such a count into a hold.
    AdoptClosure,
    /// `closure`: holds the arrays that it captured, so that they can be sent on as they are.
    HoldParts,
}

/// The value is the status that the entry returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    Check = 1,
    BadInput = 2,
}
