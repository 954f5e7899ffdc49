//! The elementary functions that the compiler does not inline, and the far ranges of those it does.
//!
//! They come from the `libm` crate rather than the C library, so that results are the same bits on
//! every system. Compiled code calls them as `lsz.exp.f32` and so on.

macro_rules! define {
    ($($name:ident($($argument:ident),+) = $single:ident, $double:ident;)*) => {
        /// The functions of `f32`.
        pub mod single {
            $(
                #[unsafe(export_name = concat!("lsz.", stringify!($name), ".f32"))]
                pub extern "C" fn $name($($argument: f32),+) -> f32 {
                    libm::$single($($argument),+)
                }
            )*
        }

        /// The functions of `f64`.
        pub mod double {
            $(
                #[unsafe(export_name = concat!("lsz.", stringify!($name), ".f64"))]
                pub extern "C" fn $name($($argument: f64),+) -> f64 {
                    libm::$double($($argument),+)
                }
            )*
        }
    };
}

define! {
    exp(x) = expf, exp;
    expm1(x) = expm1f, expm1;
    log(x) = logf, log;
    log1p(x) = log1pf, log1p;
    log2(x) = log2f, log2;
    log10(x) = log10f, log10;
    sin(x) = sinf, sin;
    cos(x) = cosf, cos;
    tan(x) = tanf, tan;
    asin(x) = asinf, asin;
    acos(x) = acosf, acos;
    atan(x) = atanf, atan;
    atan2(y, x) = atan2f, atan2;
    tanh(x) = tanhf, tanh;
    erf(x) = erff, erf;
    hypot(x, y) = hypotf, hypot;
    pow(x, y) = powf, pow;
}
