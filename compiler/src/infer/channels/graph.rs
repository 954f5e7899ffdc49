//! The least weight of every type: the longest paths in a graph of `to >= from + offset`.
//!
//! ```text
//! ‖end‖ = ‖!t.S‖ = 0      ‖?t.S‖ = max(‖t‖ + 1, ‖S‖)      ‖(s, t)‖ = max(‖s‖, ‖t‖)
//! ```
//!
//! A function weighs as much as all that it captures, and all the functions that are used as it.
//! A cycle with a positive offset has no finite solution.

use super::{Log, Protocol};
use crate::infer::store::{Node, Store, Ty};
use crate::source::Span;
use crate::typed::{Side, UNBOUNDED, Weight};
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// The constraint that the function type `upper` weighs at least as much as `lower`.
#[derive(Clone, Copy)]
pub(in crate::infer) struct Flow {
    pub lower: Ty,
    pub upper: Ty,
    pub span: Span,
    /// The place that requires the type `upper`.
    pub required_by: Option<Span>,
    /// Whether `upper` captures `lower`, rather than being a supertype of it.
    pub is_capture: bool,
}

pub(super) type Cell = NodeIndex;

#[derive(Clone, Copy)]
struct Edge {
    offset: u32,
    capture: Option<Span>,
}

pub(super) struct Graph<'s> {
    store: &'s Store,
    log: &'s Log,
    /// Each node holds a type, and the least weight that the type has by itself.
    graph: DiGraph<(Side<Ty>, Option<u32>), Edge>,
    cells: FxHashMap<Side<Ty>, Cell>,
    unexplored: Vec<Cell>,
    /// The flows into declared weights. A declared weight cannot be raised, so these are checked
    /// after solving.
    pub limits: Vec<(Flow, [Cell; 2])>,
}

impl<'s> Graph<'s> {
    pub fn new(store: &'s Store, log: &'s Log) -> Self {
        let (graph, cells, unexplored, limits) = Default::default();
        Self { store, log, graph, cells, unexplored, limits }
    }

    pub fn cell(&mut self, ty: Ty, is_dual: bool) -> Cell {
        let (head, is_head_dual) = self.store.head(ty);
        let side = (head, is_dual != is_head_dual);
        *self.cells.entry(side).or_insert_with(|| {
            let cell = self.graph.add_node((side, self.store.is_endpoint(head).then_some(0)));
            self.unexplored.push(cell);
            cell
        })
    }

    pub fn raise(&mut self, to: Cell, (from, is_dual): Side<Ty>, offset: u32) {
        let from = self.cell(from, is_dual);
        self.graph.add_edge(from, to, Edge { offset, capture: None });
    }

    pub fn add_flow(&mut self, flow: Flow) {
        let [from, to] = [flow.lower, flow.upper].map(|ty| self.cell(ty, false));
        let edge = Edge { offset: 0, capture: flow.is_capture.then_some(flow.span) };
        let Some(declared) = self.log.declared.get(&flow.upper) else {
            self.graph.add_edge(from, to, edge);
            return;
        };
        self.limits.push((flow, [from, to]));
        for &((var, _), _) in declared.written.iter().flat_map(|weight| &weight.terms) {
            if self.log.adjustable.contains(&var) {
                let adjustable = self.cell(var, false);
                self.graph.add_edge(from, adjustable, edge);
            }
        }
    }

    /// Adds the edges that follow from the structure of each type. Call it after creating all
    /// cells.
    pub fn complete(&mut self) {
        let (store, log) = (self.store, self.log);
        while let Some(cell) = self.unexplored.pop() {
            let (ty, is_dual) = self.graph[cell].0;
            match &store[ty].node {
                Node::Tuple(items) => items.iter().for_each(|&t| self.raise(cell, (t, false), 0)),
                &Node::Endpoint(Protocol::Step(action, [first, second]))
                    if !action.dual_if(is_dual).is_output =>
                {
                    self.graph[cell].1 = Some(1);
                    let offset = u32::from(!action.is_choice);
                    self.raise(cell, (first, is_dual && action.is_choice), offset);
                    self.raise(cell, (second, is_dual), 0);
                }
                Node::Function(..) if let Some(declared) = log.declared.get(&ty) => {
                    if let Some(weight) = &declared.written {
                        self.graph[cell].1 = weight.floor;
                        weight.terms.iter().for_each(|&(side, n)| self.raise(cell, side, n));
                    } else if let Some(previous) = declared.previous
                        && let Node::Function(param, ..) = store[previous].node
                    {
                        self.raise(cell, (previous, false), 0);
                        self.raise(cell, (param, false), 0);
                    }
                }
                _ => {}
            }
        }
    }

    /// The least weight of each cell. Each of `variables` stays symbolic; any other type variable
    /// takes the weight of its instances.
    pub fn solve(&self, variables: &FxHashSet<Ty>) -> Vec<Weight<Ty>> {
        let mut weights = vec![Weight::default(); self.graph.node_count()];
        for group in petgraph::algo::kosaraju_scc(&self.graph).into_iter().rev() {
            let members: FxHashSet<_> = group.iter().copied().collect();
            let mut weight = Weight::default();
            for &cell in &group {
                let (side, floor) = self.graph[cell];
                let terms = variables.contains(&side.0).then_some((side, 0)).into_iter().collect();
                weight.raise(&Weight { floor, terms }, 0);
                for edge in self.graph.edges_directed(cell, Incoming) {
                    match (members.contains(&edge.source()), edge.weight().offset) {
                        (true, 0) => {}
                        (true, _) => weight = Weight::constant(UNBOUNDED),
                        (false, offset) => weight.raise(&weights[edge.source().index()], offset),
                    }
                }
            }
            group.iter().for_each(|cell| weights[cell.index()] = weight.clone());
        }
        weights
    }

    /// For an error message: the nearest capture of an endpoint that makes `cell` linear, or else
    /// the nearest capture of any linear value that does.
    pub fn capture_behind(&self, cell: Cell, weights: &[Weight<Ty>]) -> Option<Span> {
        let (mut work, mut seen) = (VecDeque::from([cell]), FxHashSet::from_iter([cell]));
        let mut nearest = None;
        while let Some(cell) = work.pop_front() {
            if self.store.is_endpoint(self.graph[cell].0.0) {
                continue;
            }
            for edge in self.graph.edges_directed(cell, Incoming) {
                let from = edge.source();
                if weights[from.index()] == Weight::default() || !seen.insert(from) {
                    continue;
                }
                let capture = edge.weight().capture;
                if capture.is_some() && self.store.is_endpoint(self.graph[from].0.0) {
                    return capture;
                }
                nearest = nearest.or(capture);
                work.push_back(from);
            }
        }
        nearest
    }
}
