//! Calls of the standard library's modules, alone or under maps. Their arguments are any terms, so
//! they read views as well as stored arrays.
//!
//! What rounds is called only under `--strict-fp`, or where the true result is a whole number.

use super::{EXACT, Generator, Rule, array_of, below, product, transforms};
use crate::program::{INT, Kind, Size, Term, Type, size_text};
use lsz_runtime::Element;

pub(super) const USES: &[Rule<Type>] = &[(1, library), (3, aside), (1, transforms::transform)];

/// The arguments are tamed to this.
pub(super) const LARGEST: f64 = 9.0;
/// Solvers and recursive filters take as long to compile as several programs.
const HEAVY_ONE_IN: u32 = 2;

/// One way to get the wanted type from the library.
#[derive(Clone)]
struct Call {
    /// Each `$` stands for an argument.
    text: String,
    arguments: Vec<Type>,
    /// The products that each element of the result sums, or the like in work.
    terms: Size,
}

/// Collects the calls that give one type.
struct Choices<'a> {
    g: &'a mut Generator,
    element: Element,
    calls: Vec<Call>,
}

/// A call whose result has a type that the library has much use for, and which the rest uses.
fn aside(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let float = Type::Scalar(g.pick(&[Element::F32, Element::F64]));
    let scalar = if g.is_strict || g.rng.bool() { float } else { g.scalar_type() };
    let mut lengths: Vec<_> = (0..g.pick(&[0, 1, 1, 2, 2, 2, 2, 3])).map(|_| g.size()).collect();
    if let [.., rows, columns] = &mut lengths[..]
        && g.one_in(4)
    {
        *columns = rows.clone();
    }
    let result = Some(array_of(&lengths, &scalar)).filter(|result| g.is_possible(result))?;
    let value = library(g, &result, fuel)?;
    Some(g.observing(value, ty, fuel / 4))
}

fn library(g: &mut Generator, ty: &Type, fuel: u32) -> Option<Term> {
    let (mut lengths, mut scalar) = (Vec::new(), ty);
    while let Type::Array(length, element) = scalar {
        lengths.push(length.clone());
        scalar = element;
    }
    let &Type::Scalar(element) = scalar else { return None };
    (element != Element::Bool).then_some(())?;
    let (outer, inner) =
        lengths.split_at(lengths.len().saturating_sub(g.pick(&[0, 1, 1, 2, 2, 2])));
    let mut choices = Choices { g, element, calls: Vec::new() };
    match inner {
        [] => choices.scalars(),
        [n] => choices.vectors(n),
        [h, w] => choices.matrices(h, w),
        _ => unreachable!("the rank is at most 2"),
    }
    let Choices { calls, .. } = choices;
    let Call { text, mut arguments, terms } = g.rng.choice(calls)?;
    // The last argument is the one that is mapped over.
    let (row, result) = (arguments.pop()?, array_of(inner, scalar));
    let source = array_of(outer, &row);
    let magnitude = 2.0 * LARGEST.powi(3) * g.most(&terms).max(1) as f64;
    (magnitude <= EXACT && arguments.iter().chain([&source]).all(|ty| g.is_possible(ty)))
        .then_some(())?;
    g.can_afford(product(g.values(&terms), g.count(ty))).then_some(())?;

    // Each argument is named, so that no map computes it again.
    let (mut parts, mut definitions) = (Vec::new(), String::new());
    let mut name_argument = |ty: &Type, fuel| {
        let (name, term) = (g.name(), g.term(ty, fuel));
        parts.push(g.tamed(term, LARGEST));
        definitions += &format!("let {name} = $ in ");
        name
    };
    let text = arguments.iter().fold(text, |text, ty| text.replacen('$', &name_argument(ty, 0), 1));
    let source = name_argument(&source, fuel / 2);
    let mut text = format!("({} : {result})", text.replace('$', "row"));
    let one_zero = g.one_zero(element);
    if !one_zero.is_empty() {
        text = format!("{} {text}", below(inner.len(), &format!("fun v -> v{one_zero}")));
    }
    let function = below(outer.len(), &format!("fun row -> {text}"));
    Some(Term::new(ty, format!("{definitions}{function} {source}"), parts).reaching(magnitude))
}

impl Generator {
    /// Whether no length is negative, and a value can be afforded here.
    pub(super) fn is_possible(&mut self, ty: &Type) -> bool {
        match ty {
            Type::Array(length, element) => {
                self.array(length, element).is_some() && self.is_possible(element)
            }
            _ => true,
        }
    }
}

impl Choices<'_> {
    /// A call whose arguments are arrays of the result's elements, with these lengths.
    fn add(&mut self, text: impl Into<String>, shapes: &[&[&Size]], terms: &Size) {
        let scalar = Type::Scalar(self.element);
        let ty = |shape: &&[&Size]| shape.iter().rfold(scalar.clone(), |ty, n| Type::array(n, &ty));
        let arguments = shapes.iter().map(ty).collect();
        self.calls.push(Call { text: text.into(), arguments, terms: terms.clone() });
    }

    /// A call whose one argument is a seed.
    fn add_seeded(&mut self, text: String) {
        self.calls.push(Call { text, arguments: vec![INT], terms: 40.into() });
    }

    fn kind(&self) -> Kind {
        Kind::of(self.element)
    }

    fn may_round(&self) -> bool {
        self.g.is_strict && self.kind() == Kind::Float
    }

    fn may_be_heavy(&mut self) -> bool {
        self.may_round() && self.g.one_in(HEAVY_ONE_IN)
    }

    fn taps(&mut self) -> Size {
        Some(self.g.small_size()).filter(|taps| self.g.least(taps) > 0).unwrap_or(3.into())
    }

    fn scalars(&mut self) {
        let n = &self.g.size();
        self.add("linalg.trace $", &[&[n, n]], n);
        self.add_seeded("cast (random.random_bits 7 $ % 11)".to_owned());
        if self.kind().is_real() {
            self.add("linalg.norm1 $", &[&[n]], n);
            self.add("linalg.norm_inf $", &[&[n]], n);
        }
        if self.may_round() {
            for name in ["stats.mean", "stats.var", "stats.sample_std", "linalg.norm"] {
                self.add(format!("{name} $"), &[&[n]], &(n * 4));
            }
            self.add("signal.sinc $", &[&[]], &1.into());
            self.add_seeded("random.normal_at 3 $".to_owned());
        }
        if self.may_be_heavy() {
            self.add("stats.median $", &[&[n]], &(n * 16));
            self.add("linalg.det $", &[&[n, n]], &(&(n * n) * n));
        }
    }

    fn vectors(&mut self, n: &Size) {
        let (k, m, length) = (&self.taps(), &self.g.size(), size_text(n));
        self.add("signal.correlate $ $", &[&[k], &[&(n + k - 1)]], k);
        self.add("signal.convolve $ $", &[&[k], &[&(n + k - 1)]], k);
        self.add("signal.convolve_full $ $", &[&[k], &[&(n - k + 1)]], k);
        self.add("signal.convolve_same $ $", &[&[k], &[n]], k);
        let shift = self.g.pick(&["signal.fftshift $", "signal.ifftshift $"]);
        self.add(shift, &[&[n]], &1.into());
        self.add("linalg.matvec $ $", &[&[n, m], &[m]], m);
        self.add("linalg.diagonal $", &[&[n, n]], &1.into());
        self.add_seeded(format!("map cast (random.integers <{length}> $ 0 9)"));
        if self.g.one_in(HEAVY_ONE_IN) {
            self.add_seeded(format!(
                "map (fun at -> cast (at % 9)) (random.permutation <{length}> $)"
            ));
        }
        if self.may_round() {
            let window = self.g.pick(&["hann", "hamming", "blackman"]);
            self.add(format!("map2 (*) (signal.{window} <{length}>) $"), &[&[n]], &4.into());
            self.add(format!("map2 (*) (signal.kaiser <{length}> 3) $"), &[&[n]], &20.into());
            let draw = self.g.pick(&["uniform", "normal"]);
            self.add_seeded(format!("random.{draw} <{length}> $"));
        }
        if self.may_be_heavy() {
            self.add("signal.lfilter $ [2, 1, 0.5] $", &[&[&3.into()], &[n]], &12.into());
            self.add("signal.sosfilt [[1, 2, 1, 1, 0.5, 0.25]] $", &[&[n]], &24.into());
            self.add("linalg.solve_lower $ $", &[&[n, n], &[n]], n);
            self.add("linalg.solve $ $", &[&[n, n], &[n]], &(n * n));
        }
    }

    fn matrices(&mut self, h: &Size, w: &Size) {
        let (r, s, m, one) = (&self.taps(), &self.taps(), &self.g.size(), &Size::from(1));
        let border = self.g.pick(&["image.zero", "image.clamp", "image.mirror", "image.reflect"]);
        let (k, area, image) = (size_text(r), &(r * s), &[h, w][..]);
        self.add("linalg.matmul $ $", &[&[h, m], &[m, w]], m);
        self.add("linalg.outer $ $", &[&[h], &[w]], one);
        let triangle = self.g.pick(&["linalg.tril $", "linalg.triu $"]);
        self.add(triangle, &[image], one);
        if h == w {
            self.add("linalg.diag $", &[&[h]], one);
        }
        if let Some((p, q)) = h.divide_exactly(r).zip(w.divide_exactly(s)) {
            self.add("linalg.kron $ $", &[&[&p, &q], &[r, s]], one);
        }
        self.add(format!("image.pad2 <{k}> <1> {border} $"), &[&[&(h - &(r * 2)), &(w - 2)]], one);
        self.add("image.correlate2 $ $", &[&[r, s], &[&(h + r - 1), &(w + s - 1)]], area);
        self.add(format!("image.filter2 {border} $ $"), &[&[r, s], image], area);
        self.add(format!("image.separable_filter {border} $ $ $"), &[&[r], &[s], image], area);
        let part = self.g.pick(&["fst", "snd"]);
        self.add(format!("{part} (image.sobel {border} $)"), &[image], &9.into());
        self.add(format!("image.laplace {border} $"), &[image], &9.into());
        if self.kind().is_real() {
            let rank = self.g.pick(&["grey_erosion", "grey_dilation", "median_filter"]);
            self.add(format!("image.{rank} <{k}> {border} $"), &[image], &(r * r * 4));
            self.add(format!("image.max_pool <{k}> $"), &[&[&(h * r), &(w * r)]], &(r * r));
        }
        if self.may_round() {
            self.add(format!("image.uniform_filter <{k}> {border} $"), &[image], area);
            self.add(format!("image.gaussian_filter {border} 0.5 $"), &[image], &10.into());
            self.add(format!("image.avg_pool <{k}> $"), &[&[&(h * r), &(w * r)]], &(r * r));
            self.add("image.rgb2gray $", &[&[h, w, &3.into()]], &3.into());
            if self.g.least(m) > 0 {
                let text = format!("image.resize <{}> <{}> $", size_text(h), size_text(w));
                self.add(text, &[&[m, r]], &4.into());
            }
            if self.g.least(h) > 1 && self.g.least(w) > 1 {
                self.add(format!("{part} (image.gradient $)"), &[image], &2.into());
            }
        }
        if h == w && self.may_be_heavy() {
            self.add("stats.cov $", &[&[h, m]], m);
            self.add("linalg.inv $", &[image], &(h * 2));
            self.add("snd (linalg.qr $)", &[&[&(h + r), h]], &((h + r) * 4));
        }
    }
}
