//! Declarations, the heads of definitions, and patterns.

use super::{Kind, Parsed, Parser};
use crate::syntax::tree::{
    AliasParam, Annotated, Bound, DeclarationKind, Definition, Group, Ident, Param, Pattern,
    PatternKind, Val,
};
use crate::typed::Relation;

impl<'a> Parser<'a, '_> {
    /// decl ::= 'import' NAME | 'type' alias | 'val' val | 'let' group | 'entry' def
    ///        | 'let' 'size' NAME '=' expr
    pub(super) fn declaration(&mut self) -> Parsed<DeclarationKind<'a>> {
        let doc = self.doc();
        let kind = if self.eat(Kind::Import) {
            DeclarationKind::Import(self.ident(Kind::Name, "a module's name")?)
        } else if self.eat(Kind::Type) {
            self.alias()?
        } else if self.eat(Kind::Val) {
            DeclarationKind::Val(self.val(doc)?)
        } else if self.eat(Kind::Entry) {
            DeclarationKind::Entry(self.arena.alloc(self.definition(doc)?))
        } else if !self.eat(Kind::Let) {
            let error = self.unexpected("a declaration");
            let help = "a definition looks like `let name x y = …`";
            return Err(if error.help.is_some() { error } else { error.help(help).into() });
        } else if self.is_let_size() {
            let name = self.size_binding()?;
            let value = self.expr()?;
            if self.starts_list() {
                return Err(self.error(
                    "a top-level size has one value",
                    "this starts a list of values",
                    "inside a definition, `let size k = n for 2, 4 in …` specialises what follows",
                ));
            }
            DeclarationKind::Size { name, value }
        } else if matches!(self.peek(0), Kind::OpenParen | Kind::OpenBracket | Kind::Underscore) {
            return Err(self.error(
                "a top-level `let` defines a name",
                "a pattern is allowed only in `let … in`",
                "give the value one name, or move this into `let main = …`",
            ));
        } else {
            DeclarationKind::Let(self.group(doc)?)
        };
        match self.peek(0) {
            Kind::Let | Kind::Val | Kind::Entry | Kind::Type | Kind::Import | Kind::End => Ok(kind),
            Kind::In => Err(self.error(
                "a top-level `let` has no `in`",
                "this `in` belongs to no local `let`",
                "remove it; the program's result is that of `let main = …`",
            )),
            _ => Err(self.unexpected("the end of the declaration")),
        }
    }

    /// alias ::= NAME ('<' NAME '>' | TVAR)* '=' type
    fn alias(&mut self) -> Parsed<DeclarationKind<'a>> {
        let name = self.ident(Kind::Name, "a name")?;
        let mut params = Vec::new();
        while !self.eat(Kind::Equals) {
            params.push(match self.peek(0) {
                Kind::Less => AliasParam::Size(self.size_param()?),
                _ => AliasParam::Variable(self.ident(Kind::Variable, "`<n>`, `'a` or `=`")?),
            });
        }
        Ok(DeclarationKind::Alias { name, params: self.slice(&params), body: self.ty()? })
    }

    /// val ::= NAME ':' type where?
    fn val(&mut self, doc: Option<&'a str>) -> Parsed<&'a Val<'a>> {
        let name = self.ident(Kind::Name, "a name")?;
        self.expect(Kind::Colon, "`:` and a type")?;
        Ok(self.arena.alloc(Val { name, doc, ty: self.ty()?, bounds: self.bounds()? }))
    }

    /// Whether this is the `size` of `let size NAME`. In `let size = 3`, the keyword is meant as a
    /// name.
    pub(super) fn is_let_size(&self) -> bool {
        self.is(Kind::Size) && self.peek(1) != Kind::Equals
    }

    /// 'size' NAME '='
    pub(super) fn size_binding(&mut self) -> Parsed<Ident> {
        self.advance();
        let name = self.ident(Kind::Name, "a name")?;
        self.expect(Kind::Equals, "`=`")?;
        Ok(name)
    }

    /// group ::= 'rec'? def ('and' def)*
    pub(super) fn group(&mut self, mut doc: Option<&'a str>) -> Parsed<Group<'a>> {
        let is_recursive = self.eat(Kind::Rec);
        let mut definitions = Vec::new();
        loop {
            definitions.push(self.definition(doc)?);
            if !self.is(Kind::And) {
                return Ok(Group { is_recursive, definitions: self.slice(&definitions) });
            }
            doc = self.doc();
            self.advance();
        }
    }

    /// def ::= NAME (pattern | '<' NAME '>')* (':' type)? where? '=' expr
    fn definition(&mut self, doc: Option<&'a str>) -> Parsed<Definition<'a>> {
        let follows_and = self.previous().kind == Kind::And;
        let name = self.ident(Kind::Name, "a name")?;
        let mut params = Vec::new();
        loop {
            params.push(match self.peek(0) {
                Kind::Less if self.peek(2) == Kind::Greater || !follows_and => {
                    Param::Size(self.size_param()?)
                }
                _ if self.starts_pattern() => Param::Pattern(self.pattern()?),
                _ => break,
            });
        }
        let result = self.annotation()?;
        let bounds = self.bounds()?;
        if !self.eat(Kind::Equals) {
            let error = self.unexpected("`=`");
            return Err(match self.peek(0) {
                Kind::Arrow => {
                    error.help("a result's type follows a `:`, as in `let f x : f32 = …`")
                }
                Kind::Comma => error.help("parameters have no commas, and a tuple has parentheses"),
                _ if follows_and => {
                    error.help("`and` starts a definition; the logical and is `&&`")
                }
                _ => *error,
            }
            .into());
        }
        Ok(Definition {
            name,
            doc,
            params: self.slice(&params),
            result,
            bounds,
            body: self.expr()?,
        })
    }

    /// '<' NAME '>'
    fn size_param(&mut self) -> Parsed<Ident> {
        self.advance();
        let name = self.ident(Kind::Name, "a size's name")?;
        self.close_angle("`>`")?;
        Ok(name)
    }

    /// where ::= 'where' bound (',' bound)*
    fn bounds(&mut self) -> Parsed<&'a [Bound<'a>]> {
        if self.eat(Kind::Where) { self.separated(Kind::Comma, Self::bound) } else { Ok(&[]) }
    }

    /// bound ::= 'dual'? TVAR ':' CLASS | size ('<' | '<=' | '>' | '>=' | '!=') size
    fn bound(&mut self) -> Parsed<Bound<'a>> {
        let is_dual = self.peek(1) == Kind::Variable && self.eat_word("dual");
        if self.is(Kind::Variable) {
            let variable = self.ident(Kind::Variable, "a type variable")?;
            self.expect(Kind::Colon, "`:` and a class")?;
            let class = self.ident(Kind::Name, "a class")?;
            return Ok(Bound::Class { variable, is_dual, class });
        }
        let left = self.size()?;
        let relation = match self.peek(0) {
            Kind::Less => Relation::Lt,
            Kind::LessEqual => Relation::Le,
            Kind::Greater => Relation::Gt,
            Kind::GreaterEqual => Relation::Ge,
            Kind::NotEqual => Relation::Ne,
            _ => {
                let help = "`where` bounds sizes, as in `where n > 0`; \
                            to make two sizes equal, write one in place of the other";
                return Err(self.unexpected("`<`, `<=`, `>`, `>=` or `!=`").help(help).into());
            }
        };
        self.advance();
        Ok(Bound::Size { left, relation, right: self.size()? })
    }

    pub(super) fn starts_pattern(&self) -> bool {
        matches!(self.peek(0), Kind::Name | Kind::Underscore | Kind::OpenParen)
    }

    /// pattern ::= NAME | '_' | '(' ')' | '(' pattern (':' type)? (',' pattern (':' type)?)* ')'
    pub(super) fn pattern(&mut self) -> Parsed<Pattern<'a>> {
        if !self.is(Kind::OpenParen) {
            return self.simple_pattern("a pattern");
        }
        let start = self.span();
        let parts = self.parenthesised(|parser| {
            Ok(Annotated { inner: parser.nested(Self::pattern)?, ty: parser.annotation()? })
        })?;
        Ok(Pattern { kind: PatternKind::Parenthesised(parts), span: self.since(start) })
    }

    /// NAME | '_'
    pub(super) fn simple_pattern(&mut self, wanted: &str) -> Parsed<Pattern<'a>> {
        if self.is(Kind::Underscore) {
            return Ok(Pattern { kind: PatternKind::Wildcard, span: self.advance() });
        }
        let Ident { name, span } = self.ident(Kind::Name, wanted)?;
        Ok(Pattern { kind: PatternKind::Name(name), span })
    }
}
