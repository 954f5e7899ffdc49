//! The interpreter's values.

use super::code::Target;
use crate::scalar::{Scalar, ScalarType};
use std::fmt;
use std::rc::Rc;

#[derive(Clone, Default)]
pub(super) enum Value {
    /// `()`, and what an empty slot holds.
    #[default]
    Unit,
    Scalar(Scalar),
    Tuple(Rc<[Value]>),
    Array(Rc<Elements>),
    /// The hidden lengths, then the array.
    Hidden(Rc<[Value]>),
    Closure(Rc<Closure>),
    Type(TypeFacts),
}

/// The information about a type that is needed at run time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TypeFacts {
    pub scalar: Option<ScalarType>,
    /// A negative or oversized length in this type, or 0 if all its lengths are valid.
    pub bad_length: i64,
}

impl TypeFacts {
    pub fn of(scalar: ScalarType) -> Self {
        Self { scalar: Some(scalar), bad_length: 0 }
    }

    pub fn number_type(self) -> ScalarType {
        self.scalar.expect("a type with a number class is a scalar")
    }
}

/// A function, and the inputs that it has so far.
pub(super) struct Closure {
    pub target: Target,
    pub inputs: Vec<Value>,
}

impl Drop for Closure {
    /// Grows the stack as needed, since a loop can nest closures to any depth.
    fn drop(&mut self) {
        crate::with_stack(|| self.inputs.clear());
    }
}

impl Value {
    pub fn int(value: i64) -> Self {
        Self::Scalar(Scalar::int(value))
    }

    pub fn as_scalar(&self) -> Scalar {
        match self {
            Self::Scalar(scalar) => *scalar,
            _ => unreachable!("the types say that this is a scalar"),
        }
    }

    pub fn as_int(&self) -> i64 {
        self.as_scalar().as_i64()
    }

    pub fn as_type(&self) -> TypeFacts {
        match self {
            Self::Type(facts) => *facts,
            _ => unreachable!("lowering put a type here"),
        }
    }

    pub fn as_array(&self) -> &Elements {
        match self {
            Self::Array(elements) => elements,
            _ => unreachable!("the types say that this is an array"),
        }
    }

    pub fn parts(&self) -> &[Value] {
        match self {
            Self::Unit => &[],
            Self::Tuple(parts) | Self::Hidden(parts) => parts,
            _ => unreachable!("the types say that this has parts"),
        }
    }

    /// The number of empty arrays in a value that holds no scalars, or `None` if it holds any.
    pub fn empty_rows(&self) -> Option<usize> {
        match self {
            Self::Array(rows) if rows.len() == 0 => Some(1),
            Self::Array(rows) => Some(rows.get(0).empty_rows()?.saturating_mul(rows.len())),
            Self::Tuple(parts) => {
                parts.iter().try_fold(0, |most, part| Some(part.empty_rows()?.max(most)))
            }
            _ => None,
        }
    }

    /// About how much memory this value alone holds, taking all rows to be like the first.
    fn footprint(&self) -> usize {
        const ALLOCATION: usize = 64;
        let with_place = |value: &Value| value.footprint().saturating_add(size_of::<Value>());
        let held = match self {
            Self::Tuple(parts) if Rc::strong_count(parts) == 1 => {
                parts.iter().map(with_place).fold(0, usize::saturating_add)
            }
            Self::Array(elements) if Rc::strong_count(elements) == 1 => match &**elements {
                Elements::Scalars(_, bytes) => bytes.len(),
                Elements::EmptyRows(..) => 0,
                Elements::Values(all) => {
                    all.first().map_or(0, with_place).saturating_mul(all.len())
                }
            },
            _ => return 0,
        };
        held.saturating_add(ALLOCATION)
    }
}

/// The contents of an array. Methods that return an `Option` return `None` when memory runs out.
pub(super) enum Elements {
    /// Packed scalars: the low bytes of each word of each one.
    Scalars(ScalarType, Vec<u8>),
    Values(Vec<Value>),
    /// An empty row, and the number of times it repeats. All empty rows of one type are equal.
    EmptyRows(Value, usize),
}

impl Default for Elements {
    fn default() -> Self {
        Self::Values(Vec::new())
    }
}

impl Elements {
    pub fn len(&self) -> usize {
        match self {
            Self::Scalars(ty, bytes) => bytes.len() / ty.bytes(),
            Self::Values(values) => values.len(),
            Self::EmptyRows(_, count) => *count,
        }
    }

    pub fn get(&self, index: usize) -> Value {
        match self {
            Self::Scalars(ty, bytes) => {
                Value::Scalar(unpack(*ty, &bytes[index * ty.bytes()..][..ty.bytes()]))
            }
            Self::Values(values) => values[index].clone(),
            Self::EmptyRows(row, _) => row.clone(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Value> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn set(&mut self, index: usize, value: Value) {
        match self {
            Self::Scalars(ty, bytes) => {
                pack(value.as_scalar(), &mut bytes[index * ty.bytes()..][..ty.bytes()]);
            }
            Self::Values(values) => values[index] = value,
            Self::EmptyRows(..) => {}
        }
    }

    /// Adds the next of `length` elements. The first one tells how much room they all need.
    pub fn push(&mut self, value: Value, length: usize) -> Option<()> {
        if matches!(self, Self::Values(values) if values.is_empty()) {
            *self = match &value {
                Value::Scalar(Scalar { ty, .. }) => {
                    Self::Scalars(*ty, reserved(length.checked_mul(ty.bytes())?)?)
                }
                _ => {
                    // Rows are allocated one by one, and overcommit would allow that until the
                    // process is killed. One request for their total size fails cleanly instead.
                    std::hint::black_box(reserved::<u8>(value.footprint().checked_mul(length)?))?;
                    Self::Values(reserved(length)?)
                }
            };
        }
        match self {
            Self::Scalars(ty, bytes) => {
                let end = bytes.len();
                bytes.resize(end + ty.bytes(), 0);
                pack(value.as_scalar(), &mut bytes[end..]);
            }
            Self::Values(values) => values.push(value),
            Self::EmptyRows(_, count) => *count += 1,
        }
        Some(())
    }

    pub fn try_clone(&self) -> Option<Self> {
        fn copy<T: Clone>(items: &[T]) -> Option<Vec<T>> {
            let mut copy = reserved(items.len())?;
            copy.extend_from_slice(items);
            Some(copy)
        }
        Some(match self {
            Self::Scalars(ty, bytes) => Self::Scalars(*ty, copy(bytes)?),
            Self::Values(values) => Self::Values(copy(values)?),
            Self::EmptyRows(row, count) => Self::EmptyRows(row.clone(), *count),
        })
    }
}

fn reserved<T>(capacity: usize) -> Option<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity).ok()?;
    Some(items)
}

fn pack(scalar: Scalar, bytes: &mut [u8]) {
    let width = scalar.ty.part().bytes();
    let both = u128::from(scalar.bits[0]) | u128::from(scalar.bits[1]) << (8 * width);
    bytes.copy_from_slice(&both.to_le_bytes()[..bytes.len()]);
}

fn unpack(ty: ScalarType, bytes: &[u8]) -> Scalar {
    let mut padded = [0; 16];
    padded[..bytes.len()].copy_from_slice(bytes);
    let both = u128::from_le_bytes(padded);
    if ty.is_signed() {
        return Scalar::integer(ty, both as i128);
    }
    let bits = 8 * ty.part().bytes();
    Scalar { ty, bits: [(both & ((1 << bits) - 1)) as u64, (both >> bits) as u64] }
}

/// A value as `print` shows it.
pub(super) struct Shown<'a> {
    pub value: &'a Value,
    pub strings: &'a [String],
}

impl fmt::Display for Shown<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut list = |[open, close]: [&str; 2], items: &mut dyn Iterator<Item = Value>| {
            out.write_str(open)?;
            for (index, value) in items.enumerate() {
                out.write_str(if index > 0 { ", " } else { "" })?;
                crate::with_stack(|| Shown { value: &value, strings: self.strings }.fmt(out))?;
            }
            out.write_str(close)
        };
        match self.value {
            Value::Unit | Value::Tuple(_) => {
                list(["(", ")"], &mut self.value.parts().iter().cloned())
            }
            Value::Array(elements) => list(["[", "]"], &mut elements.iter()),
            Value::Hidden(parts) => list(["", ""], &mut parts.last().cloned().into_iter()),
            Value::Scalar(scalar) if scalar.ty == ScalarType::String => {
                out.write_str(&self.strings[scalar.as_i64() as usize])
            }
            Value::Scalar(scalar) => scalar.fmt(out),
            Value::Closure(_) => out.write_str("<fun>"),
            Value::Type(_) => unreachable!("a type is no term"),
        }
    }
}
