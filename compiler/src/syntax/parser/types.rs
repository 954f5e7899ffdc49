//! Types, sizes and effects.

use super::{Kind, Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::literal;
use crate::syntax::tree::{Arrow, Effect, Number, Operator, Size, SizeKind, Type, TypeKind};
use crate::typed::Literal;

impl<'a> Parser<'a, '_> {
    fn type_node(&self, start: Span, kind: TypeKind<'a>) -> &'a Type<'a> {
        self.arena.alloc(Type { kind, span: self.since(start) })
    }

    fn size_node(&self, start: Span, kind: SizeKind<'a>) -> &'a Size<'a> {
        self.arena.alloc(Size { kind, span: self.since(start) })
    }

    /// (':' type)?
    pub(super) fn annotation(&mut self) -> Parsed<Option<&'a Type<'a>>> {
        if self.eat(Kind::Colon) { self.ty().map(Some) } else { Ok(None) }
    }

    /// type ::= applied | applied '->' weight? type ('&' effect)? | applied '~>' weight? type
    pub(super) fn ty(&mut self) -> Parsed<&'a Type<'a>> {
        let param = self.applied()?;
        if !self.eat(Kind::Arrow) && !self.eat(Kind::ImpureArrow) {
            return Ok(param);
        }
        let is_impure = self.previous().kind == Kind::ImpureArrow;
        let weight = self.weight()?;
        let result = self.nested(Self::ty)?;
        let arrow = match is_impure {
            true => Arrow::Impure,
            false if self.eat(Kind::Ampersand) => Arrow::With(self.arena.alloc(self.effect()?)),
            false => Arrow::Pure,
        };
        if self.is(Kind::Ampersand) {
            return Err(self.error(
                "the last arrow already has an effect",
                "a second effect",
                "reach an earlier arrow with parentheses: `a -> (b ~> c) & 'e`",
            ));
        }
        let function = self.type_node(param.span, TypeKind::Function(param, result, arrow));
        Ok(weight.map_or(function, |held| {
            self.type_node(param.span, TypeKind::Weighted(function, held))
        }))
    }

    /// applied ::= NAME tatom+ | tatom | protocol
    pub(super) fn applied(&mut self) -> Parsed<&'a Type<'a>> {
        if matches!(self.peek(0), Kind::Bang | Kind::Question | Kind::Rec) {
            let (start, protocol) = (self.span(), self.nested(Self::protocol)?);
            return Ok(self.type_node(start, protocol));
        }
        let head = self.type_atom()?;
        let mut arguments = Vec::new();
        let TypeKind::Named { name, .. } = head.kind else {
            if self.starts_type_atom() && self.previous().kind == Kind::Name {
                let help = "an element type with arguments needs parentheses: `[n](complex f32)`";
                return Err(self.unexpected("the end of the type").help(help).into());
            }
            return Ok(head);
        };
        while self.starts_type_atom() {
            arguments.push(self.type_atom()?);
        }
        if self.is(Kind::Number) {
            let help =
                format!("as a type's argument, a size is written `<{}>`", self.text(self.span()));
            return Err(self.unexpected("the end of the type").help(help).into());
        }
        Ok(self.type_node(name.span, TypeKind::Named { name, arguments: self.slice(&arguments) }))
    }

    fn starts_type_atom(&self) -> bool {
        use Kind::*;
        matches!(self.peek(0), Name | Variable | Underscore | Less | OpenBracket | OpenParen)
    }

    /// tatom ::= NAME | TVAR | '_' | '<' size '>' | '[' size ']' tatom? | '[' '?' ']' tatom
    ///         | '(' (type (',' type)*)? ')'
    fn type_atom(&mut self) -> Parsed<&'a Type<'a>> {
        let start = self.span();
        let kind = match self.peek(0) {
            Kind::Variable => TypeKind::Variable(self.ident(Kind::Variable, "a type")?.name),
            Kind::Less => TypeKind::SizeValue(self.size_value()?),
            Kind::OpenParen => {
                TypeKind::Parenthesised(self.parenthesised(|parser| parser.nested(Self::ty))?)
            }
            Kind::OpenBracket => self.nested(Self::bracketed_type)?,
            _ if self.eat(Kind::Underscore) => TypeKind::Hole,
            _ => TypeKind::Named { name: self.ident(Kind::Name, "a type")?, arguments: &[] },
        };
        Ok(self.type_node(start, kind))
    }

    fn bracketed_type(&mut self) -> Parsed<TypeKind<'a>> {
        let open = self.advance();
        if self.is(Kind::CloseBracket) {
            let help = "an array type has its length first: `[n]f32`, or `[_]f32` to infer it";
            return Err(self.unexpected("a size").help(help).into());
        }
        let size = if self.eat(Kind::Question) { None } else { Some(self.size()?) };
        if self.is(Kind::Comma) {
            let help = "each dimension has its own brackets: `[h][w]f32`";
            return Err(self.unexpected("`]`").help(help).into());
        }
        self.close(Kind::CloseBracket, open)?;
        Ok(match size {
            None => TypeKind::Hidden(self.type_atom()?),
            Some(size) if self.starts_type_atom() => TypeKind::Array(size, self.type_atom()?),
            Some(size) => TypeKind::Index(size),
        })
    }

    /// effect ::= 'pure' | 'impure' | TVAR | '(' formula ')'
    fn effect(&mut self) -> Parsed<Effect<'a>> {
        if self.eat_word("pure") {
            Ok(Effect::Pure)
        } else if self.eat_word("impure") {
            Ok(Effect::Impure)
        } else if self.is(Kind::OpenParen) {
            let open = self.advance();
            let formula = self.nested(Self::formula)?;
            self.close(Kind::CloseParen, open)?;
            Ok(formula)
        } else {
            let wanted = "an effect: `pure`, `impure`, `'e` or a formula in parentheses";
            self.ident(Kind::Variable, wanted).map(Effect::Variable)
        }
    }

    /// formula ::= conjunction ('or' conjunction)*, and conjunction ::= negation ('and' negation)*
    fn formula(&mut self) -> Parsed<Effect<'a>> {
        let mut alternatives = Vec::new();
        loop {
            alternatives.push(Effect::And(self.separated(Kind::And, Self::negation)?));
            if !self.eat_word("or") {
                return Ok(Effect::Or(self.slice(&alternatives)));
            }
        }
    }

    /// negation ::= 'not' negation | effect
    fn negation(&mut self) -> Parsed<Effect<'a>> {
        if !self.eat_word("not") {
            return self.effect();
        }
        Ok(Effect::Not(self.arena.alloc(self.nested(Self::negation)?)))
    }

    /// '<' size '>'
    pub(super) fn size_value(&mut self) -> Parsed<&'a Size<'a>> {
        self.advance();
        let size = self.size()?;
        self.close_angle("`>`")?;
        Ok(size)
    }

    /// size ::= product (('+' | '-') product)*
    pub(super) fn size(&mut self) -> Parsed<&'a Size<'a>> {
        self.nested(|parser| {
            let mut left = parser.size_product()?;
            while parser.eat(Kind::Plus) || parser.eat(Kind::Minus) {
                parser.deepen()?;
                let is_sum = parser.previous().kind == Kind::Plus;
                let operator = if is_sum { Operator::Add } else { Operator::Subtract };
                let kind = SizeKind::Infix(operator, left, parser.size_product()?);
                left = parser.size_node(left.span, kind);
            }
            Ok(left)
        })
    }

    /// product ::= factor ('*' factor)*
    fn size_product(&mut self) -> Parsed<&'a Size<'a>> {
        let mut left = self.size_factor()?;
        while self.eat(Kind::Star) {
            self.deepen()?;
            let kind = SizeKind::Infix(Operator::Multiply, left, self.size_factor()?);
            left = self.size_node(left.span, kind);
        }
        Ok(left)
    }

    /// factor ::= '-' factor | (INT | NAME | '_' | '(' size ')') ('^' INT)*
    fn size_factor(&mut self) -> Parsed<&'a Size<'a>> {
        let start = self.span();
        let kind = match self.peek(0) {
            Kind::Number => SizeKind::Constant(self.size_constant()?),
            _ if self.eat(Kind::Minus) => SizeKind::Negate(self.nested(Self::size_factor)?),
            _ if self.eat(Kind::Underscore) => SizeKind::Hole,
            _ if self.eat(Kind::OpenParen) => {
                let inner = self.size()?;
                self.close(Kind::CloseParen, start)?;
                SizeKind::Parenthesised(inner)
            }
            _ => SizeKind::Name(self.ident(Kind::Name, "a size")?.name),
        };
        let base = self.size_node(start, kind);
        let mut exponents = Vec::new();
        while self.eat(Kind::Caret) {
            exponents.push(self.size_constant()?);
        }
        // `^` groups to the right here too. An exponent that saturates is over the limit anyway.
        let tower = exponents
            .into_iter()
            .rev()
            .reduce(|power, base| base.saturating_pow(u32::try_from(power).unwrap_or(u32::MAX)));
        Ok(tower.map_or(base, |exponent| self.size_node(start, SizeKind::Power(base, exponent))))
    }

    pub(super) fn size_constant(&mut self) -> Parsed<i64> {
        if !self.is(Kind::Number) {
            let help =
                "sizes are polynomials; name any other integer first: `let size m = 2 ^ k in …`";
            return Err(self.unexpected("a whole number").help(help).into());
        }
        let span = self.span();
        let Number { value: Literal::Integer(value), suffix: None } =
            literal::number(self.text(span), span)?
        else {
            return Err(self.unexpected("a whole number without a suffix"));
        };
        self.advance();
        i64::try_from(value).map_err(|_| {
            let error = Diagnostic::new(Code::Limit, "this size is too large");
            error.label(span, "it does not fit an `int`").into()
        })
    }
}
