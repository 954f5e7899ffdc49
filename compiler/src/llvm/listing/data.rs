//! Rewrites a constant that LLVM prints as one string of bytes.
//!
//! ```text
//! @table = constant [8 x i8] c"\00\00\80?\00\00\00@"    ==>    @table = constant [2 x float] [
//!                                                                 float 1.0, float 2.0
//!                                                               ]
//! ```
//!
//! A long string that is not a table becomes a packed struct of short ones. Pointers are opaque, so
//! no use of a constant depends on its type.

use super::LONGEST_LINE;
use crate::lir::{Constant, Element};
use rustc_hash::FxHashMap;

const BYTES_PER_STRING: usize = 32;

/// The lines that replace `line`, if it defines a table or a long string.
pub(super) fn rewrite(line: &str, tables: &FxHashMap<String, Element>) -> Option<String> {
    let (symbol, _) = line.strip_prefix('@')?.split_once(" = ")?;
    let (before, rest) = line.split_once(" x i8] c\"")?;
    let ((head, _), (escaped, tail)) = (before.rsplit_once('[')?, rest.split_once('"')?);
    let letters = letters(escaped);
    let value = match tables.get(symbol.trim_matches('"')) {
        Some(&element) => table(letters.into_iter().map(byte).collect::<Option<_>>()?, element),
        None if line.len() > LONGEST_LINE => strings(&letters),
        None => return None,
    };
    Some(format!("{head}{value}{tail}"))
}

/// The text of each byte of a string: a character, `\\`, or `\` and two hexadecimal digits.
fn letters(mut escaped: &str) -> Vec<&str> {
    let next = || {
        let length = match escaped.as_bytes() {
            [b'\\', b'\\', ..] => 2,
            [b'\\', ..] => 3,
            _ => 1,
        };
        let letter;
        (letter, escaped) = escaped.split_at_checked(length)?;
        Some(letter)
    };
    std::iter::from_fn(next).collect()
}

fn byte(letter: &str) -> Option<u8> {
    if letter.len() == 3 {
        u8::from_str_radix(&letter[1..], 16).ok()
    } else {
        letter.bytes().next()
    }
}

fn strings(letters: &[&str]) -> String {
    let pieces = letters.chunks(BYTES_PER_STRING);
    let types: Vec<_> = pieces.clone().map(|piece| format!("[{} x i8]", piece.len())).collect();
    let values = pieces.zip(&types).map(|(piece, ty)| format!("  {ty} c\"{}\"", piece.concat()));
    format!("<{{ {} }}> <{{\n{}\n}}>", types.join(", "), values.collect::<Vec<_>>().join(",\n"))
}

fn table(bytes: Vec<u8>, element: Element) -> String {
    let (ty, per_line) = match element {
        Element::F32 => ("float".to_owned(), 4),
        Element::F64 => ("double".to_owned(), 4),
        _ => (format!("i{}", element.bits()), if element.bits() == 64 { 4 } else { 8 }),
    };
    let constant = Constant { name: String::new(), bytes };
    let items = constant.elements(element).map(|bits| format!("{ty} {}", number(bits, element)));
    let items: Vec<_> = items.collect();
    let rows: Vec<_> = items.chunks(per_line).map(|row| format!("  {}", row.join(", "))).collect();
    format!("[{} x {ty}] [\n{}\n]", items.len(), rows.join(",\n"))
}

/// LLVM reads every float as a double, and takes it for a `float` only if that loses nothing.
fn number(bits: u64, element: Element) -> String {
    let single = f32::from_bits(bits as u32);
    let double = match element {
        // A cast need not keep a NaN's payload.
        Element::F32 if single.is_nan() => {
            f64::from_bits(bits >> 31 << 63 | 0x7ff << 52 | (bits & 0x7f_ffff) << 29)
        }
        Element::F32 => single.into(),
        Element::F64 => f64::from_bits(bits),
        _ => return element.sign_extended(bits).to_string(),
    };
    match format!("{double:?}") {
        _ if !double.is_finite() => format!("0x{:016X}", double.to_bits()),
        text if text.contains('.') => text,
        text => text.replace('e', ".0e"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use inkwell::context::Context;
    use inkwell::memory_buffer::MemoryBuffer;
    use inkwell::targets::{FileType, TargetMachine};

    /// The bytes that LLVM stores for a global.
    fn object(definition: &str, machine: &TargetMachine) -> Vec<u8> {
        let (context, text) = (Context::create(), format!("{definition}\0"));
        let buffer = MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "test");
        let module = context.create_module_from_ir(buffer).unwrap();
        machine.write_to_memory_buffer(&module, FileType::Object).unwrap().as_slice().to_vec()
    }

    #[test]
    fn a_rewritten_constant_has_the_same_bytes() {
        let singles =
            [0.1, -0.0, 1e-7, 1e-45, f32::MAX, f32::INFINITY, f32::from_bits(0xff80_0001)];
        let doubles = [0.1, 1e300, 5e-324, f64::NEG_INFINITY, f64::NAN];
        let mut bytes: Vec<u8> = (0..=255).collect();
        bytes.extend(doubles.into_iter().flat_map(f64::to_le_bytes));
        bytes.extend(singles.into_iter().chain([1.0]).flat_map(f32::to_le_bytes));

        let context = Context::create();
        let (module, value) = (context.create_module("test"), context.const_string(&bytes, false));
        let global = module.add_global(value.get_type(), None, "table");
        global.set_initializer(&value);
        global.set_alignment(64);
        let text = module.to_string();
        let line = text.lines().find(|line| line.starts_with('@')).unwrap();

        let (cpu, level) = (crate::llvm::Cpu::host(), crate::options::OptLevel::O0);
        let machine = crate::llvm::target_machine(&cpu, level).unwrap();
        use Element::*;
        for element in [None, Some(I8), Some(I16), Some(I64), Some(F32), Some(F64)] {
            let tables = element.map(|element| ("table".to_owned(), element)).into_iter().collect();
            let rewritten = rewrite(line, &tables).unwrap();
            assert!(rewritten.lines().all(|line| line.len() <= LONGEST_LINE), "{rewritten}");
            assert!(object(&rewritten, &machine) == object(line, &machine), "{rewritten}");
        }
    }
}
