//! The loop IR: what scheduling produces and code generation translates one to one.
//!
//! It has structured loops, explicit vectors and addresses, and no arrays or complex numbers. A
//! [`Value`] is in SSA form: it is defined once, and is visible in the rest of its block and the
//! blocks inside it. There are no phis, so whatever changes or outlives a block goes through a
//! mutable [`Slot`]. Every function has an implicit *task*, the runtime's state for one thread,
//! whose *frames* are a bump allocator for scratch memory. A function can fail, and then its caller
//! fails too. [`print`] shows a module, and [`verify`] says what makes one well formed.

mod caches;
mod constants;
mod cost;
mod expr;
mod interleave;
mod late_loads;
mod order;
mod outline;
mod print;
mod products;
mod shifts;
#[cfg(test)]
pub mod sketch;
mod verify;
mod walk;

pub use caches::stalls;
pub use constants::constant_elements;
pub use cost::CostModel;
pub use expr::{Binary, Compare, Conversion, Expr, Unary};
pub use interleave::interleave;
pub use late_loads::{load_late, on_demand};
pub use order::store_early;
pub use outline::outline;
pub use print::{operation, print};
pub use products::by_short_rows;
pub use shifts::shift_loads;
pub use verify::verify;
pub use walk::{prune, size, walk, walk_mut};

use crate::scalar::ScalarType;

crate::id!(Value);
crate::id!(Slot);
crate::id!(FunctionId);
crate::id!(ConstantId);

#[derive(Clone, Debug, Default)]
pub struct Module {
    pub functions: Vec<Function>,
    /// Read-only data, aligned to 64 bytes.
    pub constants: Vec<Constant>,
    /// The program's strings. At run time a `string` is an index into this list.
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

#[derive(Clone, Debug)]
pub struct Constant {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Pointer parameters do not alias: memory that is written through one is reached through no other.
/// The same holds for the pointers that a [`Stmt::Parallel`] body captures.
#[derive(Clone, Debug, Default)]
pub struct Function {
    /// The source name and static sizes, as in `fft.n=32`. Several functions may share one.
    pub name: String,
    pub params: Vec<Value>,
    pub body: Block,
    /// The returned values, which are parameters or are defined in the outermost block.
    pub results: Vec<Value>,
    pub values: Vec<ValueInfo>,
    pub slots: Vec<Type>,
    /// Whether it is on a cycle of calls, and so must check for stack overflow on entry.
    pub is_recursive: bool,
    pub origin: Origin,
    /// The pointer parameters that may alias after all. Only an outlined function has any.
    pub aliased: Vec<Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Source,
    /// [`outline`] took it out of a large function, so it must not be inlined again.
    Excerpt,
    /// The same, and it fills a table, so it seldom runs.
    Fill,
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
    /// The source statement that the value was computed for. Line tables and listings show it.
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
    /// What holds a scalar, or each part of a complex one.
    pub fn of(scalar: ScalarType) -> Self {
        match (scalar.part(), scalar.part().bytes()) {
            (ScalarType::Bool, _) => Self::Bool,
            (ScalarType::F32, _) => Self::F32,
            (ScalarType::F64, _) => Self::F64,
            (_, 1) => Self::I8,
            (_, 2) => Self::I16,
            (_, 4) => Self::I32,
            _ => Self::I64,
        }
    }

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

#[derive(Clone, Debug, PartialEq)]
pub enum Stmt {
    Let(Value, Expr),
    Set(Slot, Value),
    /// Aligned only as its element. Lanes that are off in the mask are not touched.
    Store {
        address: Value,
        value: Value,
        mask: Option<Value>,
    },
    /// Stores a whole cache line's worth past the caches if the address starts a line, and else as
    /// usual. Other threads see it only after a [`Stmt::Fence`].
    Stream {
        address: Value,
        value: Value,
    },
    /// Waits for this thread's streaming stores.
    Fence,
    /// Stores lane `l` at `base[offsets[l]]`. Where two lanes have one offset, the higher one wins.
    Scatter {
        base: Value,
        offsets: Value,
        value: Value,
        mask: Option<Value>,
    },
    /// Copies bytes as `memmove` does, so the two ranges may overlap.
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
    /// Counts `index` up from `start` while it is below `end`. `trips` is the cost model's estimate
    /// of the number of iterations.
    For {
        index: Value,
        start: Value,
        end: Value,
        trips: f64,
        body: Block,
    },
    /// A do-while loop. The body defines `again`, and runs once more if that is true.
    Repeat {
        body: Block,
        again: Value,
    },
    /// Splits `0..count` into ranges, and runs the body for each `start..end` on any thread. `work`
    /// is an `F64` estimate of the whole loop's cycles, by which the runtime decides whether to use
    /// threads. The body shares no slot with the code around it.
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
    /// Frees what was allocated since an [`Expr::Mark`]. Freed memory keeps its contents. If some
    /// of the freed blocks are allocated again in their old order, none lands later than it was, so
    /// live data can be compacted by moving it down.
    Release(Value),
    /// Looks up a memoised table by its site and its `I64` keys, and defines `address` as its
    /// start. If the context has no such table, `fill` runs first, with `address` pointing at
    /// `bytes` new bytes that are aligned to 64.
    Table {
        address: Value,
        site: u32,
        keys: Vec<Value>,
        bytes: Value,
        /// Whether the runtime may decline to keep the table, and allocate it in the task's frames.
        /// It does so once a site has many tables.
        may_be_temporary: bool,
        fill: Block,
    },
    /// Writes one scalar in lsz's notation. A complex number is a vector of two lanes.
    Print {
        ty: ScalarType,
        value: Value,
        to_stderr: bool,
    },
    /// Calls the runtime's reference-counted heap, and defines `result` as a pointer.
    Heap {
        result: Value,
        call: HeapCall,
        arguments: Vec<Value>,
    },
    /// Calls the runtime's channels, and defines `result` as a pointer. In a module that has such a
    /// statement, each entry joins its threads before it returns.
    Channel {
        result: Value,
        call: ChannelCall,
        arguments: Vec<Value>,
    },
    /// Makes the entry return an error. Each `{}` in the message takes the next `I64` value.
    Fail {
        kind: Failure,
        message: String,
        values: Vec<Value>,
    },
    /// Marks a branch as unlikely. It stands first in the `then` block of an `If`.
    Rare,
    /// Promises that the previous `n` stores write disjoint bytes and have no load among them, so
    /// [`store_early`] may reorder them.
    Apart(usize),
    /// Records a decision for `--emit=ir` and `--emit=report`, and does nothing.
    Note(u32),
}

/// The operations on channels. Each comment starts with the operation's arguments.
#[derive(Clone, Debug, PartialEq)]
pub enum ChannelCall {
    /// `bytes`: allocates a message of that size. A message that is never sent serves as both
    /// endpoints of a new channel.
    NewMessage,
    /// `endpoint message`: sends the message, and gives it back as the endpoint to use next.
    Send,
    /// `endpoint`: waits for a message, which is also the endpoint to use next.
    Receive { position: String },
    /// `endpoint`: ends the use of a channel.
    Close,
    /// `message`: starts a thread that calls the function with the message as its one argument.
    Fork(FunctionId),
}

/// The operations on reference-counted memory. Each comment starts with the operation's arguments.
/// A reference is of one of two kinds. A *hold* belongs to the task, and is dropped with its frames
/// by [`Stmt::Release`]. A *count* is stored in a message or a closure, and names the block's
/// *owner*, which keeps the counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeapCall {
    /// `bytes`: allocates a block, which the task holds.
    Allocate,
    /// `address bytes`: gives the same address if the task holds that memory, and otherwise copies
    /// it to a block that the task holds.
    Share,
    /// `address bytes`: lets the task hold memory that outlives the call, without copying it.
    Lend,
    /// `address bytes`: adds a count to memory that the task holds, and gives its owner.
    Retain,
    /// `owner address bytes`: turns a count from `Retain` into a hold of this task.
    Adopt,
    /// `bytes parts`: allocates a closure, which the task holds. Its second word is its owner. The
    /// caller fills its last `parts` words with counts of what it captures, which are dropped when
    /// the closure is freed.
    AllocateClosure,
    /// `closure`: adds a count to a closure, which may be null, and gives its owner.
    RetainClosure,
    /// `closure`: turns a count from `RetainClosure` into a hold of this task.
    AdoptClosure,
    /// `closure`: holds the arrays that it captured, so that sending them needs no copy.
    HoldParts,
}

/// Why an entry fails. The discriminant is the status that it returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    Check = 1,
    BadInput = 2,
}
