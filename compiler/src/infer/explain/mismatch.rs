//! Type mismatch errors: the type found, the type expected, why it was expected, and the likely
//! fix.

use super::channels::array_of_endpoints;
use super::{Call, Clash, Fault, Reason, Site, SizeClash, also, count, ordinal};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::Checker;
use crate::infer::class::Kinds;
use crate::infer::store::{Node, Rigid, Ty};
use crate::scalar::ScalarType;
use crate::source::Span;
use crate::typed::{DefId, Type};

fn unwrapped(text: &str) -> &str {
    text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text)
}

impl Checker<'_> {
    pub(in crate::infer) fn report_clash(&mut self, site: Site, clash: Clash) {
        if self.has_said_enough() {
            self.faults += 1;
            return;
        }
        let Clash { found, expected, fault } = clash;
        let error = match fault {
            Fault::Size => self.size_mismatch(SizeClash { site, found, expected }),
            Fault::Effect => self.effect_mismatch(site, clash),
            Fault::Element(ty) => return self.report_element(ty, site.span),
            Fault::Refinement => self.refinement(site, clash),
            Fault::Class(var, kinds) => self.missing_class(site, var, kinds),
            Fault::Escape(var) => self.escaping_variable(site, var),
            Fault::SizeEscape(var) => self.escaping_size(site, var),
            Fault::Protocol => self.wrong_step(site, clash),
            Fault::Endpoints => array_of_endpoints(site.span),
            Fault::Shape
                if [site.found, site.expected].iter().all(|&ty| self.store.is_endpoint(ty)) =>
            {
                self.wrong_message(site, clash)
            }
            Fault::Cycle => {
                let message = format!(
                    "the type of {} would contain itself",
                    self.quote_or(site.span, "this")
                );
                let help = "an argument may be missing or in the wrong place; \
                            a recursion that changes its argument's type needs a `val`";
                self.two_sides(Code::TypeMismatch, message, site).help(help)
            }
            Fault::Shape => match site.reason {
                Reason::Applied { call, argument } => self.not_a_function(site, call, argument),
                _ => self.wrong_shape(site, clash),
            },
        };
        self.report(error);
    }

    /// Names the construct that requires the expected type, as the subject of a sentence.
    pub(super) fn required_by(&self, site: Site) -> String {
        match site.reason {
            Reason::Argument(call) => {
                self.quote_or(call.with_sizes, &self.quote_or(call.name, "the function"))
            }
            Reason::Logical(at) => self.quote_or(at, "the operator"),
            Reason::Annotation(_) => "the annotation".to_owned(),
            Reason::Signature(_) => "the signature".to_owned(),
            Reason::Coercion(_) => "the coercion".to_owned(),
            Reason::Pattern(_) => "the pattern".to_owned(),
            Reason::Condition => "a condition".to_owned(),
            Reason::Index(_) | Reason::Subscripted { .. } => "a subscript".to_owned(),
            Reason::LocalSize(_) => "`let size`".to_owned(),
            Reason::Open(at) => self.quote_or(at, "the `let`"),
            Reason::Branch(_) => "the other branch".to_owned(),
            Reason::Element(_) => "the first element".to_owned(),
            Reason::Inferred | Reason::Applied { .. } => "another use".to_owned(),
        }
    }

    /// "`x` is …, but `f` needs …", with the two phrases given. Each starts with its verb.
    pub(super) fn contrast(&self, site: Site, found: &str, needed: &str) -> String {
        let (subject, verb) = match site.reason {
            Reason::Pattern(_) => ("the value".to_owned(), "needs"),
            Reason::Branch(_) | Reason::Element(_) if !site.is_part => {
                (self.quote_or(site.span, "this"), found.split(' ').next().unwrap_or("is"))
            }
            _ => (self.quote_or(site.span, "this"), "needs"),
        };
        format!("{subject} {found}, but {} {verb} {needed}", self.required_by(site))
    }

    /// An error with a label for what was found and one for what needed the other type.
    pub(super) fn two_sides(&mut self, code: Code, message: String, site: Site) -> Diagnostic {
        let (found, expected) = (self.describe(site.found), self.describe_need(site));
        let error = Diagnostic::new(code, message);
        if let Reason::Pattern(origin) = site.reason {
            let mut error = error.label(site.span, format!("this needs {expected}"));
            if let Some(origin) = origin {
                also(&mut error, origin, format!("this gives it {found}"));
            }
            return error;
        }
        let mut error = error.label(site.span, format!("this is {found}"));
        let need = match site.reason {
            Reason::Argument(call) if site.is_part => {
                format!("needs {expected} there, in its {} argument", ordinal(call.position))
            }
            Reason::Argument(call) if call.is_operator => format!("needs {expected}"),
            Reason::Argument(call) => {
                format!("needs {expected} as its {} argument", ordinal(call.position))
            }
            Reason::Branch(_) | Reason::Element(_) if site.is_part => {
                format!("this has {expected} there")
            }
            Reason::Branch(_) | Reason::Element(_) => format!("this is {expected}"),

            Reason::Subscripted { .. } => "this subscript needs an array".to_owned(),
            Reason::Applied { .. } => "this argument needs a function".to_owned(),
            _ => format!("this needs {expected}"),
        };
        if let Some(origin) = site.reason.origin() {
            also(&mut error, origin, need);
        }
        error
    }

    /// Adds a label at the expression that solved the variable `ty`, if that lies outside the site.
    pub(super) fn label_cause(&mut self, error: &mut Diagnostic, site: Site, ty: Ty) {
        let Some(cause) = self.store[ty].cause else { return };
        if !site.span.contains(cause) && !matches!(self.store[ty].node, Node::Rigid(_)) {
            let text = format!("{} comes from here", self.describe(ty));
            also(error, cause, text);
        }
    }

    fn wrong_shape(&mut self, site: Site, clash: Clash) -> Diagnostic {
        let (found, expected) = (self.describe(site.found), self.describe_need(site));
        let of_val = [clash.found, clash.expected].into_iter().find(|&ty| {
            matches!(self.store.node(ty), Node::Rigid(Rigid { is_from_val: true, .. }))
        });
        let code = if of_val.is_some() { Code::Signature } else { Code::TypeMismatch };
        let sibling = self.sibling(site);
        let message = match (sibling, site.reason) {
            (Some(_), _) => {
                format!(
                    "{} needs two sides of one type, but gets {expected} and {found}",
                    self.required_by(site)
                )
            }
            (_, Reason::Subscripted { taken: taken @ 1.., .. }) => {
                let array = self.quote_or(site.span, "this array");
                format!(
                    "{array} has only {}, so it takes no more subscripts",
                    count(taken, "dimension")
                )
            }
            _ => {
                let class = self.class_of_blank(site, clash).filter(|_| expected.contains('_'));
                self.contrast(site, &format!("is {found}"), &expected) + &class.unwrap_or_default()
            }
        };
        let mut error = self.two_sides(code, message, site);
        match (sibling, site.reason) {
            (Some(left), _) => {
                error.labels.truncate(1);
                also(&mut error, left, format!("this is {expected}"));
            }
            (_, Reason::Subscripted { taken: 1.., .. }) => {
                error.labels[0].text = format!("its elements are {found}");
            }
            _ => self.label_cause(&mut error, site, clash.expected),
        }
        self.label_cause(&mut error, site, clash.found);
        error.help = match of_val {
            Some(var) => Some(self.too_general(&mut error, var)),
            None => self.shape_fix(site, clash),
        };
        error
    }

    /// Names the class that a part of the expected type must have, if that part prints only as `_`.
    fn class_of_blank(&mut self, site: Site, clash: Clash) -> Option<String> {
        let blank = self.store.find(clash.expected);
        if !matches!(self.store.node(blank), Node::Open) || blank == self.store.find(site.expected)
        {
            return None;
        }
        let class = match (self.store.skeleton(blank).kinds, self.store.node(clash.found)) {
            (Kinds::ANY, _) => return None,
            (Kinds::FLOAT, Node::Complex(_)) => "a real float",
            (kinds, _) => kinds.describe(),
        };
        Some(format!(", with {class} in place of {}", self.describe(clash.found)))
    }

    /// The left operand, if the right operand is wrong only because it differs from the left.
    fn sibling(&mut self, site: Site) -> Option<Span> {
        let Reason::Argument(call @ Call { is_operator: true, .. }) = site.reason else {
            return None;
        };
        let is_symmetric = !matches!(self.sources.text(call.name), "^" | "++");
        call.previous.filter(|_| is_symmetric && !site.is_part && self.is_scalar(site.found))
    }

    fn is_scalar(&self, ty: Ty) -> bool {
        !matches!(self.store.node(ty), Node::Array(..) | Node::Hidden(..) | Node::Function(..))
    }

    /// The kinds that a type may have, if it is some number.
    fn number_kinds(&self, ty: Ty) -> Option<Kinds> {
        let ty = self.store.find(ty);
        let kinds = match self.store[ty].node {
            Node::Open => self.store.skeleton(ty).kinds,
            Node::Rigid(rigid) => rigid.kinds,
            Node::Undecided | Node::Index(_) | Node::SizeValue(_) => Kinds::INTEGER,
            Node::Scalar(scalar) => Kinds::of_scalar(scalar),
            Node::Complex(_) => Kinds::COMPLEX,
            _ => return None,
        };
        Kinds::NUM.includes(kinds).then_some(kinds)
    }

    fn shape_fix(&mut self, site: Site, clash: Clash) -> Option<String> {
        let value = self.atom(site.span);
        let call = if let Reason::Argument(call) = site.reason { Some(call) } else { None };
        let callee = call.map_or("", |call| self.excerpt(call.name)).to_owned();
        let is_operator = call.is_some_and(|call| call.is_operator);
        let is_whole = self.store.find(clash.found) == self.store.find(site.found);
        let found_number = self.number_kinds(clash.found);
        let expected_number = self.number_kinds(clash.expected);
        let is_int = found_number.is_some_and(|kinds| kinds.includes(Kinds::INTEGER));
        let wants_array = matches!(self.store.node(clash.expected), Node::Array(..));

        if let Some(fix) = self.same_name_fix(&callee) {
            return Some(fix);
        }
        if call.is_some_and(|call| call.follows_omitted)
            && is_whole
            && is_int
            && expected_number.is_none()
        {
            return Some(self.size_argument_fix(&callee, site.span));
        }
        if let Some(size) = call.and_then(|call| call.bare_size)
            && wants_array
            && found_number.is_some()
        {
            return Some(self.size_argument_fix(&callee, size));
        }
        if let Some((found, expected)) = found_number.zip(expected_number) {
            return self.conversion_fix(site, clash, found, expected);
        }
        let nodes = (self.store.node(clash.found).clone(), self.store.node(clash.expected).clone());
        Some(match nodes {
            (Node::Hidden(rank, _), Node::Array(..))
                if let Reason::Branch(other) = site.reason
                    && is_whole
                    && !site.is_part =>
            {
                let hide = if rank == 1 { "hide" } else { "hide2" };
                format!("hide the length in the other branch too: `{hide} {}`", self.atom(other))
            }
            (Node::Tuple(items), Node::Array(..))
                if items.len() > 1 && matches!(site.reason, Reason::Subscripted { .. }) =>
            {
                let pattern = "take a tuple apart with a pattern, as in `let (a, b) = … in`";
                match items.len() {
                    2 => format!("{pattern}, or with `fst` and `snd`"),
                    _ => pattern.to_owned(),
                }
            }
            (Node::Hidden(rank, _), Node::Array(..))
            | (Node::Hidden(rank, _), Node::Hidden(..)) => {
                let sizes = if rank == 1 { "[m]" } else { "[h][w]" };
                format!(
                    "name its length first: `let {sizes} xs = {} in …`",
                    self.excerpt(site.span)
                )
            }
            (_, Node::Array(..)) if matches!(site.reason, Reason::Subscripted { taken: 1.., .. }) => {
                "give one subscript for each dimension; to pick several elements, write `[a[0], a[1]]`"
                    .to_owned()
            }
            (Node::Array(..), Node::Hidden(..)) if matches!(site.reason, Reason::Open(_)) => {
                "its length is not hidden: name it in the head, as in `(x : [n]f32)`".to_owned()
            }
            (Node::Array(..), Node::Hidden(rank, _)) => {
                format!("hide its length: `hide{} {value}`", if rank == 1 { "" } else { "2" })
            }
            (Node::Array(..), _) if is_operator && is_whole => match callee.as_str() {
                "==" | "!=" => "compare arrays with `all id (map2 (==) a b)`".to_owned(),
                _ => format!(
                    "operators work on single numbers; for arrays write `map2 ({callee}) a b` \
                     or `map (fun v -> v {callee} …) {value}`"
                ),
            },
            (Node::Array(..), Node::Function(..)) if call.is_some() => {
                format!("the arguments may be in the wrong order: {}", self.signature_of(call?)?)
            }
            (Node::Array(..), _)
                if is_whole && expected_number.is_some() && self.is_first(site) =>
            {
                match callee.as_str() {
                    "max" | "min" => {
                        format!("`{callee}` compares two numbers; write `{callee}imum {value}`")
                    }
                    _ if call.and_then(|call| self.parameters_of(call)) > Some(1) => {
                        format!("to apply it to each element, write `map (fun v -> {callee} v …) {value}`")
                    }
                    _ => format!("to apply it to each element, write `map {callee} {value}`"),
                }
            }
            (Node::Array(..), _)
                if expected_number.is_some()
                    && self.is_first(site)
                    && call.and_then(|call| self.parameters_of(call)) == Some(1) =>
            {
                format!(
                    "it has a dimension too many: `map {callee} {value}` takes each row, \
                     and `{callee} (flatten {value})` all the elements"
                )
            }
            (Node::Array(..), _)
                if expected_number.is_some() && !is_whole && !is_operator && call.is_some() =>
            {
                format!(
                    "it has a dimension too many: `map (fun part -> {callee} … part …) {value}` \
                     takes each part along the first axis, and `transpose` brings another axis there"
                )
            }
            (Node::Function(..), _) if matches!(site.reason, Reason::Subscripted { .. }) => {
                format!("to pass an array, put a space before the `[`: `{value} […]`")
            }
            (Node::Function(..), _) if is_whole && is_operator && callee == "-" => {
                format!("this subtracts; a negative argument needs parentheses: `{value} (-…)`")
            }
            (Node::Function(..), _) if is_whole => {
                let missing = count(self.arity(clash.found), "more argument");
                match call.filter(|call| !call.is_operator && !value.starts_with('(')) {
                    Some(_) => format!(
                        "a call that is an argument needs parentheses: `{callee} ({value} …)`"
                    ),
                    None => format!("this still waits for {missing}"),
                }
            }
            (Node::Tuple(items), _)
                if is_whole && call.is_some() && !is_operator && items.len() > 1 =>
            {
                format!(
                    "arguments are separated by spaces, as in `{callee} a b`; `(a, b)` is one tuple"
                )
            }
            (Node::Tuple(items), _) if is_whole && is_operator && items.len() > 1 => {
                "take a tuple apart with a pattern, as in `fun (a, b) -> …` or `let (a, b) = … in`"
                    .to_owned()
            }
            (Node::Function(..), _) => {
                "this function takes more parameters than are needed".to_owned()
            }
            (_, Node::Function(..)) if !is_whole => {
                "this function takes fewer parameters than are needed; \
                 `fun a b -> …` takes two, and `fun (a, b) -> …` one pair"
                    .to_owned()
            }
            (Node::Tuple(_), _) | (_, Node::Tuple(_)) if self.is_curried_wrongly(site) => {
                "`fun a b -> …` takes two parameters, and `fun (a, b) -> …` one pair".to_owned()
            }
            (_, Node::Scalar(ScalarType::Bool)) if found_number.is_some() && is_whole => {
                format!("a number is no truth value; compare it: `{value} != 0`")
            }
            (Node::Scalar(ScalarType::Bool), _) if expected_number.is_some() && is_whole => {
                format!(
                    "a truth value is no number; write `if {} then 1 else 0`",
                    self.excerpt(site.span)
                )
            }
            (Node::Scalar(ScalarType::String), _) if is_operator => {
                "strings cannot be joined; `print (\"total\", x)` prints a tuple".to_owned()
            }
            _ if wants_array && is_whole && callee == "++" => {
                format!("`++` joins arrays; one element is `[{}]`", self.excerpt(site.span))
            }
            _ if matches!(site.reason, Reason::Coercion(_)) => {
                "`:>` changes only sizes and refinements".to_owned()
            }
            (_, Node::Function(..)) if let Some(head) = call.and_then(|call| self.head_of(call)) => {
                format!("an argument may be missing or misplaced: the call is `{head}`")
            }
            _ => format!("an argument may be missing or misplaced: {}", self.signature_of(call?)?),
        })
    }

    fn is_of_elements(&self, site: Site, clash: Clash) -> bool {
        let Node::Array(_, element) = self.store.node(site.found) else { return false };
        self.store.find(*element) == self.store.find(clash.found)
    }

    fn is_first(&self, site: Site) -> bool {
        matches!(site.reason, Reason::Argument(Call { position: 0, .. })) && !site.is_part
    }

    fn is_curried_wrongly(&self, site: Site) -> bool {
        matches!(site.reason, Reason::Pattern(_))
            && self.sources.file(site.span.file).text[..site.span.start as usize]
                .trim_end()
                .ends_with("fun")
    }

    pub(super) fn arity(&self, mut ty: Ty) -> usize {
        let mut arity = 0;
        while let Node::Function(_, result, _) = *self.store.node(ty) {
            (ty, arity) = (result, arity + 1);
        }
        arity
    }

    fn finished(&self, call: Call) -> Option<DefId> {
        call.definition.filter(|id| !self.state.drafts.contains_key(id))
    }

    /// The callee's signature in backquotes, if it is a top-level definition.
    fn signature_of(&self, call: Call) -> Option<String> {
        Some(format!("`{}`", crate::typed::print::signature(&self.program, self.finished(call)?)))
    }

    fn parameters_of(&self, call: Call) -> Option<usize> {
        let mut ty = &self.program.definition(self.finished(call)?).scheme.ty;
        let mut count = 0;
        while let Type::Function(_, result, _) = ty {
            (ty, count) = (result, count + 1);
        }
        Some(count)
    }

    /// The head of a library function, whose parameters' names say more than their types.
    fn head_of(&self, call: Call) -> Option<&str> {
        let name = self.program.definition(self.finished(call)?).span;
        let file = Some(self.sources.file(name.file)).filter(|file| file.is_library)?;
        let head = file.text[name.start as usize..].lines().next()?.split_once(" =")?.0;
        Some(head).filter(|head| head.contains(' ') && !head.contains(':'))
    }

    fn size_argument_fix(&self, callee: &str, value: Span) -> String {
        let text = unwrapped(self.excerpt(value));
        let is_size = |word: &str| {
            let name = self.program.names.get(word);
            word.chars().all(|c| c.is_ascii_digit())
                || name.is_some_and(|name| self.is_size_name(name))
        };
        match text.split(|c| "+-*() ".contains(c)).all(is_size) {
            true => format!("a size is written between `<` and `>`: `{callee} <{text}>`"),
            false => format!(
                "this must be a size, written between `<` and `>`; \
                 name the integer first: `let size m = {text} in {callee} <m> …`"
            ),
        }
    }

    fn conversion_fix(
        &mut self,
        site: Site,
        clash: Clash,
        found: Kinds,
        expected: Kinds,
    ) -> Option<String> {
        let is_whole = self.store.find(clash.found) == self.store.find(site.found);
        let is_elementwise = self.is_of_elements(site, clash);
        let (mut value, mut target, mut kinds) = (self.atom(site.span), clash.expected, expected);
        // When an integer meets a float, suggest converting the integer.
        if let Some(left) =
            self.sibling(site).filter(|_| expected == Kinds::INTEGER && !found.includes(expected))
        {
            (value, target, kinds) = (self.atom(left), clash.found, found);
        }
        if matches!(site.reason, Reason::Argument(call) if self.sources.text(call.name) == "^" && call.position == 1)
        {
            return Some("`^` takes a whole power; `pow x y` takes any".to_owned());
        }
        if found == Kinds::COMPLEX
            && matches!(site.reason, Reason::Argument(call) if self.sources.text(call.name) == "exp")
        {
            return Some(
                "`cis t` is e to the `i*t`; for any `z`, write `complex (exp (re z)) 0 * cis (im z)`"
                    .to_owned(),
            );
        }
        let function = match self.store.node(target) {
            Node::Scalar(scalar) if found != Kinds::COMPLEX => scalar.name(),
            Node::Index(_) if is_whole => {
                return Some(format!("convert and check it: `int {value} :> _`"));
            }
            Node::Index(_) if is_elementwise => {
                return Some(format!(
                    "convert and check each: `map (fun v -> int v :> _) {value}`"
                ));
            }
            Node::Undecided | Node::SizeValue(_) | Node::Index(_) => "int",
            _ if found == Kinds::COMPLEX && !kinds.includes(Kinds::COMPLEX) => {
                return Some("take a real number from it with `re`, `im` or `mag`".to_owned());
            }
            _ if found == Kinds::COMPLEX => return None,
            Node::Complex(_) | Node::Rigid(_) => "cast",
            _ => kinds.default_type().name(),
        };
        let fix = match (is_whole, is_elementwise) {
            _ if matches!(site.reason, Reason::Pattern(_)) => format!("use `{function}`"),
            (true, _) => format!("write `{function} {value}`"),
            (_, true) => format!("write `map {function} {value}`"),
            _ => format!("use `{function}`"),
        };
        Some(format!("numbers are never converted silently: {fix}"))
    }

    fn not_a_function(&mut self, site: Site, call: Call, argument: Span) -> Diagnostic {
        let (name, found) = (self.quote_or(call.name, "this"), self.describe(site.found));
        let is_array = matches!(self.store.node(site.found), Node::Array(..));
        let text = self.excerpt(argument);
        let is_integer = self.program.names.get(text).is_some()
            || text.starts_with(|c: char| c.is_ascii_digit());
        if let Some(size) =
            call.bare_size.or((call.follows_omitted && is_integer).then_some(argument))
        {
            let value = self.quote_or(size, "this");
            return Diagnostic::new(
                Code::TypeMismatch,
                format!("{name} does not take {value} as its size"),
            )
            .label(size, "this is an ordinary argument")
            .label(call.name, "so this gets one argument too many")
            .help(self.size_argument_fix(self.excerpt(call.name), size));
        }
        if call.position > 0 {
            let takes = count(call.position, "argument");
            let help = match self.signature_of(call) {
                _ if is_array && text.starts_with('[') => {
                    "a subscript has no space before its `[`".to_owned()
                }
                Some(signature) => {
                    format!("parentheses, an operator or a `;` may be missing; {signature}")
                }
                None => "parentheses, an operator or a `;` may be missing".to_owned(),
            };
            return Diagnostic::new(
                Code::TypeMismatch,
                format!("{name} takes {takes}, but gets more"),
            )
            .label(argument, "this is one too many")
            .label(call.name, format!("with {takes}, this gives {found}"))
            .help(help);
        }
        let is_on_later_line =
            self.sources.line_and_column(argument).0 > self.sources.line_and_column(call.name).0;
        let help = match (is_array, text.starts_with('[')) {
            (true, true) => format!(
                "a subscript has no space before its `[`: `{}{text}`",
                self.excerpt(call.name)
            ),
            (true, false) => {
                format!("a subscript is written `{}[{}]`", self.excerpt(call.name), unwrapped(text))
            }
            _ if is_on_later_line => {
                "a line break ends nothing: a `let`, an `in` or a `;` may be missing".to_owned()
            }
            _ => "an operator or a comma may be missing between them".to_owned(),
        };
        let mut error =
            Diagnostic::new(Code::TypeMismatch, format!("{name} is {found}, not a function"))
                .label(call.name, format!("this is {found}"))
                .label(argument, "but it is given this argument")
                .help(help);
        self.label_cause(&mut error, site, site.found);
        error
    }

    fn refinement(&mut self, site: Site, clash: Clash) -> Diagnostic {
        let is_flipped =
            !matches!(self.store.node(clash.expected), Node::Index(_) | Node::SizeValue(_));
        let needed = if is_flipped { clash.found } else { clash.expected };
        let wants_index = matches!(self.store.node(needed), Node::Index(_));
        let is_whole = matches!(
            self.store.node(site.expected),
            Node::Index(_) | Node::SizeValue(_) | Node::Undecided
        ) && !matches!(site.reason, Reason::Pattern(_));
        let (found, target) = (self.describe(site.found), self.show(needed));
        let is_own = self.store.find(site.found) == self.store.find(clash.found);
        let kind = if wants_index { "an index" } else { "a size" };
        let message = match is_whole {
            true if is_own => {
                self.contrast(site, &format!("is {found}"), &format!("{kind} `{target}`"))
            }
            _ => {
                let given = self.describe(if is_flipped { clash.expected } else { clash.found });
                format!("{given} arrives where {kind} `{target}` is needed")
            }
        };
        let mut error = self.two_sides(Code::Refinement, message, site);
        self.label_cause(&mut error, site, clash.found);
        self.label_cause(&mut error, site, clash.expected);
        let (text, atom) = (self.excerpt(site.span), self.atom(site.span));
        let is_elementwise = self.is_of_elements(site, clash);
        error.help(match (wants_index, site.reason) {
            (true, Reason::Index(_)) => format!(
                "only an index is known to be in bounds. Check it with `{text} :> _`, \
                 or bring it into range with `wrap {atom}` or `clip {atom}`"
            ),
            (true, _) if is_whole => format!("check that it is in range: `({text} :> _)`"),
            (true, _) if is_elementwise => format!(
                "check each with `map (fun i -> i :> _) {atom}`, \
                 or bring them into range with `map wrap {atom}` or `map clip {atom}`"
            ),
            (true, _) => "check the integer where it is used, as in `a[i :> _]`".to_owned(),
            (false, Reason::Argument(call)) if is_whole => {
                self.size_argument_fix(self.excerpt(call.name), site.span)
            }
            (false, _) => {
                "a size is written `<n+1>`; `:>` checks that an integer equals one".to_owned()
            }
        })
    }
}
