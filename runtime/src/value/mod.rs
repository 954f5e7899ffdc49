//! The values that cross an entry's boundary: rectangular arrays of numbers, of rank 0 and up.

mod number;
pub(crate) mod numeral;
pub(crate) mod parse;
mod print;

pub use number::{Element, Number};

use std::alloc::Layout;

/// Vector code is markedly slower on data that straddles cache lines.
const ALIGNMENT: usize = 64;

/// Row-major and contiguous, as the C interface takes it, and aligned to 64 bytes.
#[derive(Debug)]
pub struct Array {
    element: Element,
    shape: Vec<usize>,
    /// The data begins at `start`; the padding before it aligns it.
    storage: Box<[u8]>,
    start: usize,
}

impl Array {
    /// An array of zeros, unless memory is short.
    pub fn zeroed(element: Element, shape: Vec<usize>) -> Option<Self> {
        let bytes = element_count(&shape)?.checked_mul(element.bytes())?;
        let layout = Layout::array::<u8>(bytes.checked_add(ALIGNMENT)?).ok()?;
        // Aligning by hand lets the allocator give untouched pages, rather than write the zeros.
        // SAFETY: the layout's size is not 0.
        let pointer = unsafe { std::alloc::alloc_zeroed(layout) };
        if pointer.is_null() {
            return None;
        }
        let slice = std::ptr::slice_from_raw_parts_mut(pointer, layout.size());
        // SAFETY: the global allocator gave these initialised bytes, for the layout of this slice.
        let mut storage = unsafe { Box::from_raw(slice) };
        ask_for_huge_pages(&mut storage);
        let start = storage.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        Some(Self { element, shape, storage, start })
    }

    /// Reads the notation of values.
    pub fn parse(text: &[u8], element: Element, rank: usize) -> Result<Self, String> {
        parse::whole(text, element, rank).map(|parsed| parsed.array)
    }

    pub fn element(&self) -> Element {
        self.element
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of elements.
    pub fn count(&self) -> usize {
        self.bytes().len() / self.element.bytes()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.storage[self.start..][..self.storage.len() - ALIGNMENT]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let bytes = self.storage.len() - ALIGNMENT;
        &mut self.storage[self.start..][..bytes]
    }

    /// The element at a row-major position.
    pub fn get(&self, position: usize) -> Number {
        let width = self.element.bytes();
        Number::load(self.element, &self.bytes()[position * width..][..width])
    }

    /// Stores a number of this array's type at a row-major position.
    pub fn set(&mut self, position: usize, number: Number) {
        let width = self.element.bytes();
        number.store(&mut self.bytes_mut()[position * width..][..width]);
    }

    /// How messages name the element at a row-major position: `element [1, 2]`.
    pub(crate) fn place(&self, mut position: usize) -> String {
        if self.shape.is_empty() {
            return "the value".to_owned();
        }
        let mut subscripts = vec![0; self.shape.len()];
        for (subscript, length) in subscripts.iter_mut().zip(&self.shape).rev() {
            *subscript = position % length;
            position /= length;
        }
        format!("element {subscripts:?}")
    }
}

/// The elements of an array whose shape is known only at the end of its text.
pub(crate) struct Growing {
    element: Element,
    bytes: Vec<u8>,
}

pub(crate) const NO_MEMORY: &str = "it does not fit in memory";

impl Growing {
    pub fn new(element: Element) -> Self {
        Self { element, bytes: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, number: Number) -> Result<(), &'static str> {
        let (start, width) = (self.bytes.len(), self.element.bytes());
        let widest = [0; 16];
        self.bytes.try_reserve(widest.len()).map_err(|_| NO_MEMORY)?;
        // Copy the widest element and truncate, since a copy of constant length needs no `memcpy`
        // call.
        self.bytes.extend_from_slice(&widest);
        self.bytes.truncate(start + width);
        number.store(&mut self.bytes[start..]);
        Ok(())
    }

    pub fn element(&self) -> Element {
        self.element
    }

    /// Adds an element in the machine's byte order.
    #[inline]
    pub fn push_bytes<const N: usize>(&mut self, element: [u8; N]) -> Result<(), &'static str> {
        self.bytes.try_reserve(N).map_err(|_| NO_MEMORY)?;
        self.bytes.extend_from_slice(&element);
        Ok(())
    }

    pub fn byte_count(&self) -> usize {
        self.bytes.len()
    }

    pub fn truncate(&mut self, byte_count: usize) {
        self.bytes.truncate(byte_count);
    }

    /// Aligns the elements where they are, so that they are never in memory twice.
    pub fn finish(mut self, shape: Vec<usize>) -> Result<Array, &'static str> {
        let length = self.bytes.len();
        // Compiled code trusts the shape.
        assert_eq!(element_count(&shape), Some(length / self.element.bytes()));
        self.bytes.try_reserve_exact(ALIGNMENT).map_err(|_| NO_MEMORY)?;
        self.bytes.resize(length + ALIGNMENT, 0);
        let mut storage = self.bytes.into_boxed_slice();
        let start = storage.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        storage.copy_within(..length, start);
        ask_for_huge_pages(&mut storage);
        Ok(Array { element: self.element, shape, storage, start })
    }
}

/// The product of the lengths, if it fits.
pub(crate) fn element_count(shape: &[usize]) -> Option<usize> {
    if shape.contains(&0) {
        return Some(0);
    }
    shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length))
}

/// `1 row`, `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) fn ask_for_huge_pages(memory: &mut [impl Sized]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = memory.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    let bytes = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies inside `memory`, and this advice changes none of its contents.
        unsafe {
            libc::madvise(memory.as_mut_ptr().byte_add(skipped).cast(), bytes, libc::MADV_HUGEPAGE);
        }
    }
}
