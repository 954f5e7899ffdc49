//! A safe interface to `fir.lsz`, which `build.rs` compiles.

use std::ffi::{CStr, c_char, c_void};

// As in the header that lszc writes beside the library.
unsafe extern "C" {
    safe fn fir_context_new(threads: i32) -> *mut c_void;
    fn fir_context_free(ctx: *mut c_void);
    fn fir_error(ctx: *mut c_void) -> *const c_char;
    fn fir_main(
        ctx: *mut c_void,
        k: i64,
        n: i64,
        taps: *const f32,
        x: *const f32,
        out: *mut f32,
    ) -> i32;
}

pub struct Fir(*mut c_void);

impl Fir {
    /// With 0 threads it uses all cores.
    pub fn new(threads: u16) -> Self {
        Self(fir_context_new(threads.into()))
    }

    pub fn apply(&mut self, taps: &[f32], x: &[f32]) -> Result<Vec<f32>, String> {
        let n = (x.len() + 1).checked_sub(taps.len()).ok_or("the signal is too short")?;
        let mut y = vec![0.0; n];
        let (k, n) = (taps.len() as i64, n as i64);
        // SAFETY: the arrays have k, n+k-1 and n elements, and the message is a C string.
        unsafe {
            match fir_main(self.0, k, n, taps.as_ptr(), x.as_ptr(), y.as_mut_ptr()) {
                0 => Ok(y),
                _ => Err(CStr::from_ptr(fir_error(self.0)).to_string_lossy().into_owned()),
            }
        }
    }
}

impl Drop for Fir {
    fn drop(&mut self) {
        // SAFETY: the context is ours alone.
        unsafe { fir_context_free(self.0) }
    }
}

#[test]
fn it_averages_neighbours() {
    assert_eq!(Fir::new(0).apply(&[0.5, 0.5], &[1.0, 3.0, 5.0, 9.0]), Ok(vec![2.0, 4.0, 7.0]));
}
