//! Mistakes that a newcomer would make, each with the change that its message suggests.

macro_rules! mistakes {
    ($($name:ident: $text:literal, $wrong:literal => $right:literal;)*) => {$(
        #[test]
        fn $name() {
            crate::snapshot(stringify!($name), $text, &crate::check($text).rendered());
            crate::check(&$text.replacen($wrong, $right, 1)).program();
        }
    )*};
}

mistakes! {
    odd_length_is_split: "let main (x : [n]f32) = split <2> x",
        "[n]" => "[2*m]";
    result_is_shorter_than_declared:
        "let main (k : [m]f32) (x : [n]f32) : [n]f32 = map (dot k) (window x)",
        ": [n]f32 =" => ": [n+1-m]f32 =";
    size_without_angle_brackets: "let main (x : [n]f32) = window 3 x",
        "window 3" => "window <3>";
    float_divided_by_a_size: "let main (x : [n]f32) = sum x / n",
        "/ n" => "/ f32 n";
    neighbour_by_addition: "let main (x : [n]f32) = for i < n -> x[i + 1] - x[i]",
        "x[i + 1]" => "x[clip (i + 1)]";
    index_of_a_shorter_range: "let main (x : [n]f32) = for i < n-1 -> x[i]",
        "x[i]" => "x[i :> _]";
    arrays_of_two_sizes: "let main (a : [n]f32) (b : [m]f32) = map2 (+) a b",
        "a b" => "a (b :> [n]_)";
    arrays_added: "let main (a : [n]f32) (b : [n]f32) = a + b",
        "a + b" => "map2 (+) a b";
    scalar_function_on_an_array: "let main (a : [n]f32) = sqrt a",
        "sqrt a" => "map sqrt a";
    arguments_swapped: "let main (a : [n]f32) = map a sqrt",
        "a sqrt" => "sqrt a";
    space_before_a_subscript: "let main (a : [n]f32) = for i < n -> a [i]",
        "a [i]" => "a[i]";
    subscript_in_parentheses: "let main (a : [n]f32) = for i < n -> a(i)",
        "a(i)" => "a[i]";
    call_with_commas: "let add a b = a + b\nlet main (x : f32) = add(x, 1) * 2",
        "add(x, 1)" => "add x 1";
    recursion_without_rec: "let fact n = if n == 0 then 1 else n * fact (n - 1)",
        "let fact" => "let rec fact";
    misspelt_and_foreign_names: "let main (x : [n]f32) = lenght x + len x",
        "lenght x + len x" => "length x + length x";
    missing_import: "let main (x : [n][n]f32) = matmul x x",
        "let main" => "import linalg\nlet main";
    missing_in: "let main (x : [n]f32) =\n  let y = sum x\n  y * 2",
        "sum x" => "sum x in";
    one_equals_sign: "let main (x : int) = if x = 0 then 1 else 2",
        "x = 0" => "x == 0";
    missing_else: "let main (x : int) = if x > 0 then print x",
        "print x" => "print x else ()";
    print_deep_inside_a_map:
        "let log x = print x; x\n\
         let step x = log (x + 1)\n\
         let main (a : [n]int) = map (fun v -> step v * 2) a",
        "map (" => "map_seq (";
    print_in_a_for: "let main (a : [n]int) = for i < n -> print a[i]",
        "for i < n -> print a[i]" => "foreach print a";
    update_as_a_statement: "let main (a : [n]int) = update a (0 :> _) 5; a",
        "update a (0 :> _) 5; a" => "let y = update a (0 :> _) 5 in y";
    hidden_length_used_directly: "let main (a : [n]int) = sum (filter (fun v -> v > 0) a)",
        "sum (filter (fun v -> v > 0) a)" => "let [m] xs = filter (fun v -> v > 0) a in sum xs";
    integer_as_a_size: "let main (k : int) = iota <k>",
        "(k : int)" => "<k>";
    recursion_on_a_shorter_array:
        "let rec total (x : [n]int) = if n == 0 then 0 else x[0] + total (drop <1> x)",
        "let rec" => "val total : [n]int -> int\nlet rec";
    main_prints_without_a_parameter: "let main = print \"hello\"",
        "main =" => "main () =";
    length_after_the_element: "let main (x : f32[n]) = x",
        "f32[n]" => "[n]f32";
    float_as_a_type: "let main (x : [n]float) = x",
        "float" => "f32";
    missing_parentheses: "let main (x : [n]f32) = sum map sqrt x",
        "map sqrt x" => "(map sqrt x)";
    negative_argument: "let main (x : f32) = abs -1.0",
        "-1.0" => "(-1.0)";
    quotient_as_a_size: "let main (x : [n]f32) = take <n/2> x",
        "take <n/2> x" => "let size h = n / 2 in hide (take <h> x)";
    pair_taken_as_two_parameters: "let main (x : [n]f32) = map (fun a b -> a + b) (zip x x)",
        "fun a b" => "fun (a, b)";
    two_parameters_taken_as_a_pair: "let main (x : [n]f32) = fold (fun (a, b) -> a + b) 0 x",
        "(a, b)" => "a b";
    window_of_unknown_width: "let f x = sum (map sum (window x))",
        "window x" => "window <2> x";
    ragged_rows: "let main = [[1, 2], [3]]",
        "[3]" => "[3, 4]";
    missing_transpose: "let main (a : [m][k]f32) (b : [k][n]f32) = map (fun r -> map (dot r) b) a",
        "r) b" => "r) (transpose b)";
    float_times_an_index: "let main (x : [n]f32) = for i < n -> x[i] * i",
        "* i" => "* f32 i";
    length_as_a_range: "let main (x : [n]f32) = for i < length x -> x[i]",
        "length x" => "n";
    method_call: "let main (x : [n]f32) = x.length",
        "x.length" => "length x";
    use_before_definition: "let main (x : [n]f32) = helper x\nlet helper x = x",
        "let main" => "let helper x = x\nlet main";
    too_many_subscripts: "let main (x : [n]f32) = x[0, 1]",
        "x[0, 1]" => "[x[0], x[1]]";
    fold_without_a_start: "let main (x : [n]f32) = fold (+) x",
        "(+) x" => "(+) 0 x";
    integer_times_a_fraction: "let main (x : [n]int) = map (fun v -> v * 0.5) x",
        "-> v *" => "-> f64 v *";
    size_name_without_angle_brackets: "let main (x : [n]f32) = replicate n 0",
        "replicate n" => "replicate <n>";
    slice: "let main (x : [n]f32) = x[1:3]",
        "x[1:3]" => "take <2> (drop <1> x)";
    pure_foreach: "let main (a : [n]int) = foreach (fun _ -> ()) a",
        "foreach" => "map";
    pasted_arrow: "let main (x : [n]f32) = map (fun v → v * 2) x",
        "→" => "->";
    pasted_lambda: "let main (x : [n]f32) = map (λv -> v * 2) x",
        "λv" => "fun v";
    pasted_lambda_with_a_dot: "let main (x : [n]f32) = map (λv. v * 2) x",
        "λv." => "fun v ->";
    pasted_quotes: "let main () = print “hello”",
        "“hello”" => "\"hello\"";
    pasted_minus: "let main (x : [n]f32) = x[n−1]",
        "−" => "-";
    endpoint_not_rebound:
        "import channel\nlet f c = let d = send 1 c in close (send 2 c); close d",
        "let d = send 1 c in close (send 2 c); close d" => "let c = send 1 c in close (send 2 c)";
    endpoint_not_closed: "import channel\nlet f c = let (x : int, c) = receive c in x",
        "in x" => "in close c; x";
    endpoint_closed_in_one_branch: "import channel\nlet f (k : bool) c = if k then close c else ()",
        "else ()" => "else close c";
    endpoint_closed_too_early:
        "import channel\nlet main () = let (a, b) = open () in close (send 1 a); close b",
        "close b" => "let (_, b) = receive b in close b";
    channel_not_imported: "let main () = let (a, b) = open () in a",
        "let main () = let (a, b) = open () in a" => "import channel\nlet main () = let (a, b) = open () in close a; close b";
    endpoint_kept_after_a_step:
        "import channel\nlet main () =\n  let (a, b) = open () in\n  \
         fork (fun () -> let (v, b) = receive b in close b; print (v + 1));\n  send 1 a; close a",
        "send 1 a; close a" => "let a = send 1 a in close a";
    steps_differ_between_branches:
        "import channel\nlet f (k : bool) c = if k then close (send 1 c) else close c",
        "close (send 1 c) else close c" => "close (send 1 (left c)) else close (right c)";
    magnitude_by_abs: "let main (x : [n]c64) = map abs x", "abs" => "mag";
    sum_of_a_matrix: "let main (a : [m][n]f64) = sum a", "sum a" => "sum (flatten a)";
    histogram_of_bytes: "let main (x : [n]u8) = histogram <256> x",
        "<256> x" => "<256> (map (fun v -> int v :> _) x)";
    histogram_of_integers: "let main (x : [n]int) = histogram <256> x",
        "<256> x" => "<256> (map clip x)";
    filter_of_a_stack: "import image\nlet main (x : [3][h][w]f32) = gaussian_filter reflect 2 x",
        "gaussian_filter reflect 2 x" => "map (fun part -> gaussian_filter reflect 2 part) x";
    max_of_an_array: "let main (x : [n]f64) = max x", "max x" => "maximum x";
    complex_exponential: "let main (z : c64) = exp z",
        "exp z" => "complex (exp (re z)) 0 * cis (im z)";
    appending_in_a_fold: "let main (x : [n]f64) = fold (fun acc v -> acc ++ [v]) [] x",
        "fold (fun acc v -> acc ++ [v]) []" => "scan (+) 0";
    module_renamed: "import signal as s", " as s" => "";
    shape_as_a_field: "let main (x : [n]f64) = x.shape[0]", "x.shape[0]" => "n";
    border_left_out: "import image\nlet main (a : [h][w]f32) = gaussian_filter 1.5 a",
        "1.5" => "clamp 1.5";
    assertion_as_a_statement: "let main (x : f64) = assert (x > 0); sqrt x",
        "; sqrt x" => " (sqrt x)";
    statement_lacks_an_argument: "let show a b = print (a, b)\nlet main () = show 1; 0",
        "show 1" => "show 1 2";
    semicolons_in_an_array: "let main : [3]int = [1; 2; 3]", "1; 2; 3" => "1, 2, 3";
    two_sizes_with_one_name:
        "let main (x : [n]int) =\n  let [n] y = filter (fun v -> v > 0) x in\n  dot x y",
        "let [n] y = filter (fun v -> v > 0) x in\n  dot x y" =>
        "let [n'] y = filter (fun v -> v > 0) x in dot x (y :> [n]_)";
    recursion_on_a_size_without_a_name:
        "let rec total x = if length x == 0 then 0 else x[0] + total (drop <1> x)",
        "let rec" => "val total : [n]int -> int\nlet rec";
    recursion_on_a_shorter_local:
        "let rec total (x : [n]int) =\n  if n == 0 then 0 else let rest = drop <1> x in x[0] + total rest",
        "let rec" => "val total : [n]int -> int\nlet rec";
    quotient_left_to_a_coercion: "let main (x : [n]int) = sum (x :> [2*_]int)",
        "sum (x :> [2*_]int)" => "let size m = n / 2 in sum (x :> [2*m]int)";
    size_parameter_twice: "let f <n> <n> = n", "<n> =" => "<m> =";
    built_in_type_defined_again: "type int = f32", "int" => "real";
    integer_in_place_of_a_size: "let main (k : int) = hide (replicate k 0)",
        "hide (replicate k 0)" => "let size m = k in hide (replicate <m> 0)";
    value_in_place_of_a_size: "let f (x : [n]f32) = let m = n - 1 in take <m> x",
        "let m" => "let size m";
    one_branch_hidden: "let f c (x : [n]int) = if c then x else filter (fun v -> v > 0) x",
        "then x" => "then hide x";
    float_operator_with_a_dot: "let main (x : f32) = x *. 2.0", "*." => "*";
    block_comment: "(* one *)\nlet main = 1", "(* one *)" => "-- one";
    alias_without_its_size: "type v <n> = [n]f32\nlet f (x : v) = x", ": v" => ": v <n>";
    alias_with_a_bare_size: "type v <n> = [n]f32\nlet f (x : v 3) = x", "v 3" => "v <3>";
    subscript_after_a_dot: "let main (x : [n]f32) = x.(0)", ".(0)" => "[0]";
    definition_after_where: "let main (x : f32) = y + 1 where y = x * 2",
        "y + 1 where y = x * 2" => "let y = x * 2 in y + 1";
    subscript_of_a_tuple: "let f (p : (int, int)) = p[0]", "p[0]" => "fst p";
    type_with_its_module: "import image\nlet f (b : image.border) = b", "image.b" => "b";
    trace_of_a_matrix: "import linalg\nlet main (a : [n][n]f64) = trace a",
        "trace" => "linalg.trace";
    complex_where_only_floats_fit: "import linalg\nlet main (a : [n][n]c128) b = solve a b",
        "c128" => "f64";
}
