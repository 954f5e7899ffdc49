//! Fourier and cosine transforms there and back. Their results are whole numbers but for errors
//! far below a half, so rounding them gives the same bits by any method.

use super::library::LARGEST;
use super::{Generator, array_of, below};
use crate::program::{INT, Term, Type};
use lsz_runtime::Element;

/// The code for a transform of dynamic length takes as long to compile as dozens of programs.
const DYNAMIC_FFT_ONE_IN: u32 = 100;
const STATIC_FFT_ONE_IN: u32 = 3;
/// One or more for each method: butterflies, four steps, Rader's, Bluestein's and Stockham's.
const FFT_LENGTHS: &[i64] = &[2, 3, 5, 8, 12, 16, 30, 32, 36, 37, 47, 64, 100, 128, 264];
const LONGEST_FFT: i64 = 264;

/// Functions from real arrays of this rank to others of the same shape.
const TRANSFORMS: &[(&str, usize)] = &[
    (
        "fun x -> let z = signal.fft (map2 complex x (reverse x)) in \
         map im (signal.ifft (map2 (*) z z))",
        1,
    ),
    ("fun x -> map re (signal.ifft (signal.fft (map (fun v -> complex v 1) x)))", 1),
    ("fun x -> signal.idct (signal.dct x)", 1),
    ("fun x -> drop <2> (signal.fftconvolve [1, -2, 3] x)", 1),
    ("fun x -> map (map im) (signal.ifft2 (signal.fft2 (map (map (complex 1)) x)))", 2),
];

pub(super) fn transform(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let is_dynamic = g.one_in(DYNAMIC_FFT_ONE_IN);
    (is_dynamic || g.one_in(STATIC_FFT_ONE_IN)).then_some(())?;
    let length = if is_dynamic { g.size() } else { g.pick(FFT_LENGTHS).into() };
    (g.least(&length) > 0 && g.most(&length) <= LONGEST_FFT).then_some(())?;
    let (text, rank) = g.pick(TRANSFORMS);
    let rows = match g.rng.u32(..3) {
        _ if rank == 2 => Some(g.pick(&[2, 4, 6, 8]).into()),
        0 => None,
        _ => Some(g.size()),
    };
    let lengths: Vec<_> = rows.into_iter().chain([length]).collect();
    let float = g.pick(&[Element::F32, Element::F64]);
    let whole =
        Some(array_of(&lengths, &Type::Scalar(float))).filter(|whole| g.is_possible(whole))?;
    let source = g.term(&whole, fuel / 2);
    let (function, rounding) = (below(lengths.len() - rank, text), below(lengths.len(), "round"));
    // Only `--strict-fp` has floats that are not whole, and it allows no error at all.
    let value = Term::new(&whole, format!("{rounding} ({function} $)"), [g.tamed(source, LARGEST)]);
    let most = LARGEST
        * LARGEST
        * g.count(&array_of(&lengths[lengths.len() - rank..], &INT)).into_iter().fold(1, i64::max)
            as f64;
    Some(g.observing(value.reaching(2.0 * most), ty, fuel / 4))
}
