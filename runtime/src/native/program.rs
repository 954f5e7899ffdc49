//! A compiled program as the command line runs it, in its own executable or loaded by `lszc run`.

use super::failure::{BAD_INPUT, FAILED, SUCCESS, Status};
use super::{stack, stop_for};
use crate::executable::{self, Inputs, Invocation, Runner, Stop};
use crate::signature::{Part, Signature};
use crate::value::{Array, Element};
use std::ffi::{CStr, OsStr, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::slice;

/// A constant that the compiler's `llvm::exports` lays out. Only generated code makes one, so its
/// pointers can be trusted. It brings its own context, as a loaded program has its own runtime.
#[repr(C)]
pub struct Program {
    entries: *const Entry,
    entry_count: usize,
    context_new: unsafe extern "C" fn(i32) -> *mut c_void,
    context_free: unsafe extern "C" fn(*mut c_void),
    error: unsafe extern "C" fn(*mut c_void) -> *const c_char,
}

// SAFETY: all that it points to is constant.
unsafe impl Sync for Program {}

#[repr(C)]
struct Entry {
    signature: *const u8,
    signature_bytes: usize,
    /// Takes a context, and a word for each further parameter of the C interface.
    trampoline: unsafe extern "C" fn(*mut c_void, *const u64) -> Status,
}

#[unsafe(export_name = "lsz.main")]
unsafe extern "C" fn main(count: c_int, words: *const *const c_char, program: &Program) -> c_int {
    crate::streams::hold_closed_streams();
    // SAFETY: these are the arguments of a C `main`.
    let words: Vec<_> = unsafe {
        let words = slice::from_raw_parts(words, count as usize).iter();
        words.map(|&word| OsStr::from_bytes(CStr::from_ptr(word).to_bytes())).collect()
    };
    let run = || {
        let signatures: Vec<_> = program.entries().iter().map(Entry::signature).collect();
        let command = words.first().map(|word| word.to_string_lossy()).unwrap_or_default();
        let arguments = words.iter().skip(1).map(|&word| word.to_owned());
        let invocation = executable::prepare(&command, &signatures, arguments)?;
        // SAFETY: the invocation was prepared for this entry's own signature.
        unsafe { program.run(invocation.entry, &invocation) }
    };
    match std::panic::catch_unwind(|| stack::on_large_stack(run)) {
        Ok(outcome) => outcome.map_or_else(Stop::report, |()| 0).into(),
        Err(_) => FAILED,
    }
}

impl Program {
    fn entries(&self) -> &[Entry] {
        // SAFETY: generated code gives the address and length of an array.
        unsafe { slice::from_raw_parts(self.entries, self.entry_count) }
    }

    /// Calls the entry with this index, and delivers its result.
    ///
    /// # Safety
    /// The invocation is for the entry's signature, or for one that has fewer sizes pinned and
    /// then found the values that the entry pins.
    pub unsafe fn run(&self, entry: usize, invocation: &Invocation) -> Result<(), Stop> {
        let entry = &self.entries()[entry];
        // SAFETY: it takes any number.
        let context = unsafe { (self.context_new)(invocation.threads as i32) };
        if context.is_null() {
            return Err(Stop::Failed("cannot start the lsz runtime".into()));
        }
        let signature = entry.signature();
        let parts = signature.result.parts();
        let outcome = invocation.run(&mut Caller {
            program: self,
            entry,
            signature: &signature,
            context,
            words: Vec::new(),
            hidden: vec![HiddenResult::default(); parts.len()],
            parts,
        });
        // SAFETY: nothing uses the context any more.
        unsafe { (self.context_free)(context) };
        outcome
    }
}

impl Entry {
    fn signature(&self) -> Signature {
        // SAFETY: generated code gives the address and length of a constant.
        let bytes = unsafe { slice::from_raw_parts(self.signature, self.signature_bytes) };
        Signature::decode(bytes).expect("the compiler encodes what its runtime decodes")
    }
}

/// Where an entry writes a `[?]` result.
#[derive(Clone, Default)]
struct HiddenResult {
    address: usize,
    lengths: [usize; 2],
}

struct Caller<'a> {
    program: &'a Program,
    entry: &'a Entry,
    signature: &'a Signature,
    parts: Vec<&'a Part>,
    context: *mut c_void,
    /// These two are kept between calls, so that `--bench` times no allocation.
    words: Vec<u64>,
    hidden: Vec<HiddenResult>,
}

impl Runner for Caller<'_> {
    fn call(&mut self, inputs: &Inputs, outputs: &mut [Array]) -> Result<(), Stop> {
        self.lay_out_words(inputs, outputs);
        // SAFETY: the words follow the entry's signature, and the arrays have its shapes.
        let status = unsafe { (self.entry.trampoline)(self.context, self.words.as_ptr()) };
        if status != SUCCESS {
            // SAFETY: the context gives a C string that lasts until its next call.
            let message = unsafe { CStr::from_ptr((self.program.error)(self.context)) };
            let stop = if status == BAD_INPUT { Stop::Refused } else { stop_for };
            return Err(stop(message.to_string_lossy().into_owned()));
        }
        for ((part, result), output) in self.parts.iter().zip(&self.hidden).zip(outputs) {
            if part.hidden > 0 {
                copy_hidden(&result.lengths[..part.hidden], result.address, output)?;
            }
        }
        Ok(())
    }
}

impl Caller<'_> {
    fn lay_out_words(&mut self, inputs: &Inputs, outputs: &mut [Array]) {
        self.words.clear();
        let sizes = self.signature.sizes.iter().zip(&inputs.sizes);
        self.words.extend(sizes.filter(|(size, _)| size.pinned.is_none()).map(|(_, &n)| n as u64));
        self.words.extend(inputs.arguments.iter().map(argument_word));
        for ((part, result), output) in self.parts.iter().zip(&mut self.hidden).zip(outputs) {
            if part.hidden == 0 {
                self.words.push(output.bytes_mut().as_mut_ptr() as u64);
            } else {
                self.words.push(&raw mut result.address as u64);
                let lengths = &mut result.lengths[..part.hidden];
                self.words.extend(lengths.iter_mut().map(|n| std::ptr::from_mut(n) as u64));
            }
        }
    }
}

/// A real scalar goes by value, at the start of its word, and all else by address.
fn argument_word(argument: &Array) -> u64 {
    let bytes = argument.bytes();
    if !argument.shape().is_empty() || matches!(argument.element(), Element::C64 | Element::C128) {
        return bytes.as_ptr() as u64;
    }
    let mut word = [0; 8];
    word[..bytes.len()].copy_from_slice(bytes);
    u64::from_ne_bytes(word)
}

fn copy_hidden(lengths: &[usize], address: usize, output: &mut Array) -> Result<(), Stop> {
    if !output.shape().starts_with(lengths) {
        let shape = [lengths, &output.shape()[lengths.len()..]].concat();
        *output = Array::zeroed(output.element(), shape)
            .ok_or_else(|| Stop::Failed("out of memory for the result".into()))?;
    }
    let bytes = output.bytes_mut();
    if !bytes.is_empty() {
        // SAFETY: the entry left an array of this shape there, which lasts until the next call.
        bytes.copy_from_slice(unsafe { slice::from_raw_parts(address as *const u8, bytes.len()) });
    }
    Ok(())
}
