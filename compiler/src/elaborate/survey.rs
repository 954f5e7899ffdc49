//! Facts about the core that hold for every instance: what code captures, and how large it is.

use super::value::{Env, Lambda};
use crate::typed::{DefId, Expr, ExprKind, LocalId, Program, Size, SizeVar, Type, TypeVar};
use crate::with_stack;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::rc::Rc;

#[derive(Debug, Default)]
pub struct Captures {
    pub sizes: BTreeSet<SizeVar>,
    pub types: BTreeSet<TypeVar>,
    pub locals: BTreeSet<LocalId>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Profile {
    /// The number of nodes once every call that is not recursive is unfolded.
    pub weight: usize,
    /// Every cycle of calls has at least one definition that is marked so.
    pub is_recursive: bool,
    pub has_case: bool,
    is_finished: bool,
}

/// The size of a `fun`, and how often it names each variable that it captures.
pub struct Usage {
    pub nodes: usize,
    pub captured: Vec<usize>,
}

pub struct Survey<'p> {
    program: &'p Program,
    profiles: FxHashMap<DefId, Profile>,
    definitions: FxHashMap<DefId, Rc<Captures>>,
    lambdas: FxHashMap<Lambda<'p>, Rc<Captures>>,
    usages: FxHashMap<Lambda<'p>, Rc<Usage>>,
}

fn children(expr: &Expr) -> Vec<&Expr> {
    use ExprKind::*;
    match &expr.kind {
        Local(_) | Use { .. } | Intrinsic(_) | Literal(_) | Size(_) | Unreachable => Vec::new(),
        Tuple(parts) | Array(parts) => parts.iter().collect(),
        Lambda { body, .. } | Define { body, .. } | For { body, .. } | Coerce(body) => vec![body],
        Let { value, body, .. } | LetSize { value, body, .. } | Open { value, body, .. } => {
            vec![value, body]
        }
        Apply { function, argument } => vec![function, argument],
        Subscript { array, index } => vec![array, index],
        If { condition, then, otherwise, .. } => vec![condition, then, otherwise],
    }
}

/// Visits the sizes and the type variables of a type.
pub fn each_in_type(ty: &Type, size: &mut impl FnMut(&Size), var: &mut impl FnMut(TypeVar)) {
    with_stack(|| match ty {
        Type::Var(v) => var(*v),
        Type::Scalar(_) | Type::Channel(_) => {}
        Type::SizeValue(n) | Type::Index(n) => size(n),
        Type::Complex(part) | Type::Hidden { element: part, .. } => each_in_type(part, size, var),
        Type::Tuple(parts) => parts.iter().for_each(|part| each_in_type(part, size, var)),
        Type::Array(n, element) => {
            size(n);
            each_in_type(element, size, var);
        }
        Type::Function(from, to, _) => {
            each_in_type(from, size, var);
            each_in_type(to, size, var);
        }
    });
}

impl Captures {
    fn add_type(&mut self, ty: &Type) {
        let Self { sizes, types, .. } = self;
        each_in_type(ty, &mut |size| sizes.extend(size.vars()), &mut |var| _ = types.insert(var));
    }

    /// What code binds itself lives in its own activations, so it is never in `env`.
    fn within(mut self, env: &Env) -> Rc<Self> {
        self.sizes.retain(|var| env.sizes.contains_key(var));
        self.types.retain(|var| env.types.contains_key(var));
        self.locals.retain(|var| env.locals.contains_key(var));
        Rc::new(self)
    }
}

impl<'p> Survey<'p> {
    pub fn new(program: &'p Program) -> Self {
        let (profiles, definitions, lambdas, usages) = Default::default();
        Self { program, profiles, definitions, lambdas, usages }
    }

    pub fn profile(&mut self, id: DefId) -> Profile {
        if let Some(profile) = self.profiles.get_mut(&id) {
            profile.is_recursive |= !profile.is_finished;
            return *profile;
        }
        self.profiles.insert(id, Profile::default());
        let mut profile = Profile { is_finished: true, ..Profile::default() };
        // Each expression, with the number of copies that lists of sizes make of it.
        let mut pending = vec![(&self.program.definition(id).body, 1_usize)];
        while let Some((expr, copies)) = pending.pop() {
            let weight = match expr.kind {
                ExprKind::Use { definition, .. } => match with_stack(|| self.profile(definition)) {
                    Profile { is_recursive: true, .. } => 1,
                    callee => callee.weight,
                },
                _ => 1,
            };
            profile.weight = profile.weight.saturating_add(weight.saturating_mul(copies));
            profile.has_case |= matches!(expr.kind, ExprKind::If { is_case: true, .. });
            match &expr.kind {
                ExprKind::LetSize { value, listed: Some(listed), body, .. } => {
                    pending.extend([
                        (&**value, copies),
                        (body, copies.saturating_mul(listed.copies())),
                    ]);
                }
                _ => pending.extend(children(expr).into_iter().map(|child| (child, copies))),
            }
        }
        profile.is_recursive = self.profiles[&id].is_recursive;
        self.profiles.insert(id, profile);
        profile
    }

    /// Records what a group of local definitions takes from the place where it stands.
    pub fn define(&mut self, group: &[DefId], env: &Env) {
        if group.iter().all(|id| self.definitions.contains_key(id)) {
            return;
        }
        let mut mentioned = Captures::default();
        group.iter().for_each(|&id| self.mention_definition(id, &mut mentioned));
        let captures = mentioned.within(env);
        self.definitions.extend(group.iter().map(|&id| (id, captures.clone())));
    }

    pub fn definition(&self, id: DefId) -> Rc<Captures> {
        self.definitions.get(&id).cloned().unwrap_or_default()
    }

    /// `env` is the place where it stands, and matters only the first time.
    pub fn lambda(&mut self, lambda: Lambda<'p>, env: &Env) -> Rc<Captures> {
        if !self.lambdas.contains_key(&lambda) {
            let mut mentioned = Captures::default();
            self.mention(lambda.body, &mut mentioned);
            self.lambdas.insert(lambda, mentioned.within(env));
        }
        self.lambdas[&lambda].clone()
    }

    pub fn usage(&mut self, lambda: Lambda<'p>) -> Rc<Usage> {
        let measure = || {
            let (mut nodes, mut uses) = (0, FxHashMap::<LocalId, usize>::default());
            let mut pending = vec![lambda.body];
            while let Some(expr) = pending.pop() {
                nodes += 1;
                if let ExprKind::Local(local) = expr.kind {
                    *uses.entry(local).or_default() += 1;
                }
                pending.extend(children(expr));
            }
            let locals = self.lambdas[&lambda].locals.iter();
            let captured = locals.map(|local| uses.get(local).copied().unwrap_or(0)).collect();
            Rc::new(Usage { nodes, captured })
        };
        self.usages.entry(lambda).or_insert_with(measure).clone()
    }

    fn mention_definition(&self, id: DefId, mentioned: &mut Captures) {
        let definition = self.program.definition(id);
        mentioned.add_type(&definition.scheme.ty);
        for bound in &definition.bounds {
            mentioned.sizes.extend(bound.left.vars().chain(bound.right.vars()));
        }
        self.mention(&definition.body, mentioned);
    }

    fn mention(&self, expr: &Expr, mentioned: &mut Captures) {
        mentioned.add_type(&expr.ty);
        match &expr.kind {
            ExprKind::Local(local) => _ = mentioned.locals.insert(*local),
            ExprKind::Size(size) => mentioned.sizes.extend(size.vars()),
            ExprKind::Use { definition, sizes, types, .. } => {
                mentioned.sizes.extend(sizes.iter().flat_map(Size::vars));
                types.iter().for_each(|ty| mentioned.add_type(ty));
                if let Some(captures) = self.definitions.get(definition) {
                    mentioned.sizes.extend(&captures.sizes);
                    mentioned.types.extend(&captures.types);
                    mentioned.locals.extend(&captures.locals);
                }
            }
            ExprKind::Define { definitions, .. } => {
                definitions.iter().for_each(|&id| self.mention_definition(id, mentioned));
            }
            _ => {}
        }
        with_stack(|| children(expr).into_iter().for_each(|child| self.mention(child, mentioned)));
    }
}
