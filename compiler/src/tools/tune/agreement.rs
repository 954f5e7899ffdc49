//! Whether two schedules gave the same results, but for the rounding of their sums.

use lsz_runtime::{Array, Element};

/// How the `actual` parts of a result differ from the `expected`, if they do. Unless `is_exact`,
/// floats need only share half their digits.
pub fn disagreement(expected: &[Array], actual: &[Array], is_exact: bool) -> Option<String> {
    let mut parts = expected.iter().zip(actual).enumerate();
    parts.find_map(|(part, (a, b))| {
        let place =
            if expected.len() > 1 { format!("in part {}, ", part + 1) } else { String::new() };
        difference(a, b, is_exact).map(|difference| place + &difference)
    })
}

fn difference(expected: &Array, actual: &Array, is_exact: bool) -> Option<String> {
    if expected.shape() != actual.shape() {
        return Some(format!("the shape is {:?}, not {:?}", actual.shape(), expected.shape()));
    }
    let element = expected.element();
    let (width, epsilon) = match element {
        Element::F32 | Element::C64 => (4, f32::EPSILON.into()),
        Element::F64 | Element::C128 => (8, f64::EPSILON),
        _ => {
            let byte = expected.bytes().iter().zip(actual.bytes()).position(|(a, b)| a != b)?;
            return Some(format!("element {} differs", byte / element.bytes()));
        }
    };
    // A sum whose terms cancel errs by a share of a typical element, however small it is itself.
    let finite = || floats(expected, width).filter(|x| x.is_finite());
    let count = finite().count() as f64;
    let typical: f64 = finite().map(|x| x.abs() / count).sum();
    let tolerance = if is_exact { 0.0 } else { epsilon.sqrt() };
    let is_near = |a: f64, b: f64| (a - b).abs() <= tolerance * a.abs().max(typical);
    let agree =
        |a: f64, b: f64| a == b || a.is_nan() && b.is_nan() || a.is_finite() && is_near(a, b);
    let mut pairs = floats(expected, width).zip(floats(actual, width)).enumerate();
    let (position, (a, b)) = pairs.find(|&(_, (a, b))| !agree(a, b))?;
    let shown = |x: f64| if width == 4 { format!("{:?}", x as f32) } else { format!("{x:?}") };
    Some(format!(
        "element {} has {}, not {}",
        position * width / element.bytes(),
        shown(b),
        shown(a)
    ))
}

/// The floats of so many bytes in an array. A complex number is two.
fn floats(array: &Array, width: usize) -> impl Iterator<Item = f64> {
    array.bytes().chunks_exact(width).map(|bytes| match bytes.try_into() {
        Ok(single) => f32::from_le_bytes(single).into(),
        Err(_) => bytes.try_into().map_or(f64::NAN, f64::from_le_bytes),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(element: Element, texts: [&str; 2], is_exact: bool) -> Option<String> {
        let [a, b] = texts.map(|text| [Array::parse(text.as_bytes(), element, 1).unwrap()]);
        disagreement(&a, &b, is_exact)
    }

    #[test]
    fn floats_may_differ_by_rounding_unless_they_must_be_exact() {
        let near = ["[9, 1e-7, nan, inf]", "[9.00001, -1e-7, nan, inf]"];
        assert_eq!(compare(Element::F32, near, false), None);
        assert_eq!(compare(Element::F32, near, true).unwrap(), "element 0 has 9.00001, not 9.0");
        assert!(compare(Element::F64, near, false).is_some());
    }

    #[test]
    fn nothing_else_may_differ() {
        for (element, texts, message) in [
            (Element::F32, ["[1, inf]", "[1, 3]"], "element 1 has 3.0, not inf"),
            (Element::F32, ["[1, 2]", "[1, nan]"], "element 1 has NaN, not 2.0"),
            (Element::C64, ["[1, 2+1i]", "[1, 2+3i]"], "element 1 has 3.0, not 1.0"),
            (Element::I32, ["[1, 100000]", "[1, 100001]"], "element 1 differs"),
            (Element::I32, ["[1]", "[1, 1]"], "the shape is [2], not [1]"),
        ] {
            assert_eq!(compare(element, texts, false).as_deref(), Some(message));
        }
    }
}
