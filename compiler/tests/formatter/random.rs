//! Random programs from the whole grammar, with random spaces and comments between their tokens.

use fastrand::Rng;

/// A rule's first alternative ends its recursion. A `#` joins two tokens with no space.
#[rustfmt::skip]
const GRAMMAR: &[(&str, &[&str])] = &[
    ("DECL", &[
        "import NAME", "type NAME < NAME > 'a = TYPE", "val NAME : TYPE", "val NAME : TYPE WHERE",
        "let DEF", "let DEF", "let DEF", "let rec DEF and DEF", "entry DEF", "let size NAME = EXPR",
    ]),
    ("DEF", &[
        "NAME = EXPR", "NAME PATTERN = EXPR", "NAME < NAME > PATTERN PATTERN : TYPE WHERE = EXPR",
        "NAME < NAME >= EXPR", "NAME : < SIZE >= EXPR",
    ]),
    ("PATTERN", &["NAME", "_", "( )", "( PATTERN : TYPE )", "( PATTERN , PATTERN : TYPE )"]),
    ("WHERE", &["where BOUND", "where BOUND , BOUND , BOUND"]),
    ("BOUND", &[
        "'a : num", "dual 's : fin", "SIZE < SIZE", "SIZE >= SIZE", "SIZE != SIZE", "SIZE > SIZE",
    ]),
    ("EXPR", &["FORM", "FORM", "FORM", "FORM ; EXPR"]),
    ("FORM", &[
        "ATOM", "let DEF in EXPR", "let rec DEF and DEF in EXPR", "let ( PATTERN , _ ) = EXPR in EXPR",
        "let size NAME = EXPR in EXPR", "let [ NAME ] [ NAME ] NAME = EXPR in EXPR",
        "fun PATTERN PATTERN -> EXPR", "for NAME < SIZE , _ -> EXPR",
        "if EXPR then FORM else FORM", "case EXPR then FORM else FORM",
        "CALL OP FORM", "CALL OP CALL OP FORM", "( CALL < CALL )", "( CALL :> TYPE |> CALL )", "CALL",
    ]),
    ("CALL", &["ATOM", "ATOM ATOM", "NAME ATOM ATOM ATOM", "- CALL", "! CALL", "NAME ( FORM )"]),
    ("OP", &["+", "-", "*", "/", "%", "^", "++", "&&", "||", "|>"]),
    ("ATOM", &[
        "NAME", "NAME", "NAME . NAME", "0xfe", "1.5e-3f32", "true", "\"--é\\\"\"", "< SIZE >", "( )",
        "unreachable", "( OP )", "( < )", "( ! )", "( EXPR )", "( EXPR : TYPE , EXPR )", "[ ]",
        "[ EXPR , EXPR ]", "[ 1 , - 2 , 3 , ]", "NAME#[ EXPR , EXPR ]", "( EXPR )#[ EXPR ]#[ 0 ]",
    ]),
    ("SIZE", &["NAME", "2", "_", "- SIZE", "SIZE - SIZE", "SIZE * SIZE", "( SIZE + SIZE ) ^ 2"]),
    ("TYPE", &[
        "TATOM", "NAME TATOM TATOM", "TATOM -> TYPE", "TATOM ~> TYPE", "TATOM -> TATOM & EFFECT",
        "PROTOCOL", "PROTOCOL -> WEIGHT TYPE", "TATOM ~> WEIGHT TYPE",
    ]),
    ("PROTOCOL", &[
        "end", "'s", "dual TATOM", "! TATOM . PROTOCOL", "? PROTOCOL . PROTOCOL", "rec 's . PROTOCOL",
        "! { PROTOCOL | PROTOCOL }", "? { PROTOCOL | ( TYPE ) }",
    ]),
    ("WEIGHT", &["{ }", "{ _ }", "{ inf }", "{ 'a + 1 , dual 's , 2 }"]),
    ("TATOM", &[
        "NAME", "'a", "_", "< SIZE >", "[ SIZE ]", "[ SIZE ] TATOM", "[ ? ] TATOM", "( )",
        "( TYPE )", "( TYPE , TYPE )",
    ]),
    ("EFFECT", &["pure", "impure", "'e", "( not EFFECT and EFFECT or EFFECT )"]),
    ("NAME", &["x", "f'", "größe", "名前", "a_name_that_fills_much_of_a_line"]),
];

const SPACES: &[&str] = &["  ", "\t", "\n", "\n\n\n  "];
const COMMENTS: &[&str] =
    &[" -- after\n", "\n-- alone \n", "\n\n  --| doc\n\n--> ok\n", " --\n--\n\n", " -- 名 \"\n "];

pub fn program(seed: u64) -> String {
    let (mut random, mut text) = (Rng::with_seed(seed), String::new());
    let comment_rate = [0.0, 0.02, 0.3][random.usize(..3)];
    for _ in 0..random.usize(1..4) {
        expand("DECL", random.usize(3..10), comment_rate, &mut random, &mut text);
    }
    text
}

fn expand(symbol: &str, depth: usize, comment_rate: f64, random: &mut Rng, text: &mut String) {
    let Some((_, alternatives)) = GRAMMAR.iter().find(|(name, _)| *name == symbol) else {
        return text.push_str(symbol);
    };
    let choice =
        if depth == 0 && symbol != "NAME" { 0 } else { random.usize(..alternatives.len()) };
    for (index, word) in alternatives[choice].split(' ').enumerate() {
        if index > 0 || symbol == "DECL" {
            text.push_str(match random.f64() {
                chance if chance < comment_rate => COMMENTS[random.usize(..COMMENTS.len())],
                chance if chance < 0.5 => SPACES[random.usize(..SPACES.len())],
                _ => " ",
            });
        }
        for part in word.split('#') {
            expand(part, depth.saturating_sub(1), comment_rate, random, text);
        }
    }
}
