//! Sizes from shapes, and indexes against them.

use crate::{inputs, length, parameter, signature};
use lsz_runtime::signature::{Parameter, Refinement};
use lsz_runtime::{Element, Signature};

/// An entry with arrays `a`, `b` … of these shapes.
fn entry(sizes: usize, shapes: &[&[&str]]) -> Signature {
    let named = ["a", "b"].iter().zip(shapes);
    signature(sizes, named.map(|(name, shape)| parameter(name, shape, Element::I64)).collect())
}

fn sizes(signature: &Signature, words: &[&str]) -> Result<Vec<i64>, String> {
    inputs(signature, words).map(|inputs| inputs.sizes)
}

fn zeros(count: usize) -> String {
    format!("{:?}", vec![0; count])
}

#[test]
fn sizes_are_found_exactly_when_they_exist() {
    // The later argument fixes `k`, which the earlier one needs.
    let sample = entry(2, &[&["n*k-k+1"], &["k"]]);
    for (total, k) in (0..12).flat_map(|total| (1..5).map(move |k| (total, k))) {
        let wanted = (0..20).find(|n| n * k - k + 1 == total).map(|n| vec![n, k]);
        let found = sizes(&sample, &[&zeros(total as usize), &zeros(k as usize)]);
        assert_eq!(found.ok(), wanted);
    }
}

#[test]
fn a_refusal_does_the_algebra() {
    let one = |length, count| sizes(&entry(1, &[&[length]]), &[&zeros(count)]).unwrap_err();
    assert_eq!(one("2*n", 9), "a has 9 elements, but [2*n] needs an even number");
    assert_eq!(one("3*n+4", 6), "a has 6 elements, but [3*n+4] needs 1 more than a multiple of 3");
    assert_eq!(one("5-n", 6), "a has 6 elements, but [5-n] needs at most 5");
    let two = |length, k, count| {
        sizes(&entry(2, &[&["k"], &[length]]), &[&zeros(k), &zeros(count)]).unwrap_err()
    };
    assert_eq!(
        two("n+k-1", 3, 1),
        "b has 1 element, but [n+k-1] needs at least 2, as k = 3 (from a)"
    );
    assert_eq!(two("k*k", 3, 8), "b has 8 elements, but [k*k] needs 9, as k = 3 (from a)");
    assert_eq!(two("n*k", 0, 0), "b has 0 elements, but [n*k] does not fix n, as k = 0 (from a)");
    assert_eq!(
        sizes(&entry(1, &[&["n", "n"]]).with_sizes(&[1]), &["[[1,2]]"]).unwrap_err(),
        "a has 2 columns, but [n] needs 1, as n = 1 (pinned)"
    );
}

#[test]
fn an_empty_array_says_nothing_of_inner_lengths() {
    assert_eq!(sizes(&entry(2, &[&["n", "k"]]), &["[]"]), Ok(vec![0, 0]));
    assert_eq!(sizes(&entry(2, &[&["n", "k"], &["k"]]), &["[]", "[1,2]"]), Ok(vec![0, 2]));
    assert_eq!(sizes(&entry(1, &[&["n", "3"]]), &["[]"]), Ok(vec![0]));
    assert!(sizes(&entry(1, &[&["n", "3"]]), &["[[]]"]).is_err());
    assert!(sizes(&entry(2, &[&["n", "k-1"]]), &["[]"]).is_err());
}

#[test]
fn only_a_linear_length_fixes_a_size() {
    assert_eq!(entry(2, &[&["n*k"]]).unfixed_sizes(), [0, 1]);
    assert_eq!(entry(2, &[&["n*n"], &["k"]]).unfixed_sizes(), [0]);
    assert_eq!(entry(2, &[&["n*k"]]).with_sizes(&[2]).unfixed_sizes(), []);
}

fn refined(lengths: &[&str], refinement: Refinement) -> Signature {
    let mut signature = entry(1, &[&["n"]]);
    signature.parameters.push(Parameter { refinement, ..parameter("i", lengths, Element::I64) });
    signature
}

#[test]
fn a_size_argument_is_checked_and_not_passed_on() {
    let entry = refined(&[], Refinement::Size(length("n+1")));
    assert_eq!(inputs(&entry, &["[7]", "2"]).unwrap().arguments.len(), 1);
    assert_eq!(
        sizes(&entry, &["[7]", "-2"]).unwrap_err(),
        "i is -2, but <n+1> needs 2, as n = 1 (from a)"
    );
}

#[test]
fn indexes_are_checked_on_the_way_in() {
    let entry = refined(&["2"], Refinement::Index(length("n")));
    assert_eq!(sizes(&entry, &["[7,8,9]", "[0,2]"]), Ok(vec![3]));
    assert!(sizes(&entry, &["[7,8,9]", "[-1,2]"]).is_err());
    assert_eq!(
        sizes(&entry, &["[7,8,9]", "[0,3]"]).unwrap_err(),
        "element [1] of i is 3, but an index of [n] goes from 0 to 2, as n = 3 (from a)"
    );
}
