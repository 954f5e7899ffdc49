//! What the parser keeps for tools, and that damaged text never panics.

use crate::check;
use lszc::source::FileId;
use lszc::syntax::tree::{CommentKind, DeclarationKind};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

#[test]
fn comments_are_kept_and_parsing_goes_on_after_an_error() {
    let text = "--> ok\nlet a = ) -- stray\n--| Of b.\nlet b = \"-- no comment\"\n";
    let arena = bumpalo::Bump::new();
    let (module, errors) = lszc::syntax::parse(text, FileId(0), &arena, &mut lasso::Rodeo::new());
    let kinds: Vec<_> = module.comments.iter().map(|comment| comment.kind).collect();
    assert_eq!(kinds, [CommentKind::Test, CommentKind::Plain, CommentKind::Doc]);
    assert_eq!(errors.len(), 1);
    let kinds: Vec<_> = module.declarations.iter().map(|declaration| declaration.kind).collect();
    assert!(matches!(kinds[..], [DeclarationKind::Broken([_]), DeclarationKind::Let(_)]));
}

#[test]
fn a_doc_comment_may_stand_above_the_val_or_the_let() {
    let text =
        "--| One.\n--|\n--| Two.\nval f : int\nlet f = 1\n--| Three.\nentry g = 2\nlet h = 3";
    let program = check(text).program();
    let docs: Vec<_> =
        program.top_level.iter().map(|&id| program.definition(id).doc.as_deref()).collect();
    assert_eq!(docs, [Some("One.\n\nTwo."), Some("Three."), None]);
}

#[test]
fn line_ends_and_spaces_of_any_kind_give_the_same_program() {
    let text = "--| Twice.\nlet f (x : [n]f32) = -- a comment\n  x ++ x\nlet g = f [1]\n";
    let meaning = |text: &str| {
        let program = check(text).program();
        (lszc::typed::print::core(&program), program.definition(program.top_level[0]).doc.clone())
    };
    let changes =
        [("\n", "\r\n"), ("\n", "\r"), ("  ", "\t"), (" =", "\u{a0}="), ("x ", "x\u{202f}")];
    for (from, to) in changes.into_iter().chain([(" ++", "\u{200b}\u{3000}++")]) {
        assert_eq!(meaning(&text.replace(from, to)), meaning(text), "{to:?}");
    }
}

#[test]
fn a_pasted_character_is_named_wherever_it_stands() {
    for (text, mend) in [
        ("val f : int → int", "`->`"),
        ("let f (x : ‘a) = x", "`'`"),
        ("let f = for i < 3 → i", "`->`"),
        ("let f x = if x ≤ 1 then 1 else 2", "`<=`"),
        ("let f x = x – a comment", "`--`"),
        ("let f = （1)", "`(`"),
        ("let f = λ x (y : int) → x", "`fun x -> …`"),
        ("let f = λx. 1", "`fun x -> …`"),
        ("let f = λx. (x, x)", "`fun x -> …`"),
    ] {
        let checked = check(text);
        let [error] = checked.errors() else { panic!("{}", checked.rendered()) };
        assert!(error.help.as_ref().is_some_and(|help| help.contains(mend)), "{error:?}");
    }
    assert_eq!(check("let k λ = 2 * pi / λ -- “a → b”").program().top_level.len(), 1);
}

const PROGRAM: &str = "type row <n> 'a = [n] 'a
val halve : row <2*h> 'a -> [h] 'a where 'a : num , h >= 0
let halve x = map sum ( split <2> x )
let rec count f k = if k == 0 then ( ) else ( f k ; count f ( k - 1 ) )
let pick <k> ( a : [n] f32 ) i = for j < k -> ( a[ i + j :> _ ] , j )
let main ( x : [m] f32 ) ( k : int ) =
  let size r = k / 2 in
  let [q] kept = filter ( fun v -> v > 0.5 ) x in
  let ( values , places ) = unzip ( pick <r> kept 1 ) in
  let twice g y = g ( g y ) in
  count print k ; hide ( twice reverse values ++ halve [ 1 , 2 ] )";

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(400, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// What is accepted passes the core checker, and what is not has a message with a place.
    #[test]
    fn a_damaged_program_is_checked_or_refused(edits in prop::collection::vec(any::<(Index, Index, bool)>(), 1..3)) {
        let mut words: Vec<_> = PROGRAM.split(' ').collect();
        for (at, from, is_removed) in edits {
            let (at, other) = (at.index(words.len()), *from.get(&words));
            words[at] = if is_removed { "" } else { other };
        }
        let checked = check(&words.join(" "));
        match &checked.result {
            Ok(program) => prop_assert!(lszc::typed::verify(program).is_ok()),
            Err(errors) => prop_assert_eq!(checked.rendered().matches("lsz::").count(), errors.len()),
        }
        prop_assert!(checked.errors().iter().all(|error| !error.labels.is_empty()));
    }
}

#[test]
fn the_undamaged_program_checks() {
    assert_eq!(check(PROGRAM).program().top_level.len(), 4);
}
