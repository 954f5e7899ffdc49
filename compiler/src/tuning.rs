//! The values that trade speed, code size and compile time against each other, each with its reason.
//!
//! None of them can change what a program computes, but for the rounding of sums. Limits that keep
//! arithmetic from overflowing stand beside that arithmetic instead.

// Guesses at what is only known at run time.

/// The length of any dynamic loop or axis: long enough that its body outweighs its set-up, and short
/// enough that its ragged end still counts. The other guesses follow from this one.
pub const UNKNOWN_LENGTH: i64 = 256;
/// The same, for costs.
pub const UNKNOWN_TRIPS: f64 = UNKNOWN_LENGTH as f64;
/// How much the ragged end of such a loop counts. A row is likely twice the guess, and a loop with none
/// around it many times that.
pub const INNER_TAIL_WEIGHT: f64 = 0.5;
pub const OUTERMOST_TAIL_WEIGHT: f64 = 0.05;
/// One axis of a window, or the rounds of a `loop`. Two of these make one unknown length.
pub const UNKNOWN_INNER_LENGTH: i64 = UNKNOWN_LENGTH.isqrt();
/// The array that a loop walks along, which is longer than the loop if that leaves out its borders.
pub const UNKNOWN_DATA_LENGTH: i64 = 4 * UNKNOWN_LENGTH;
/// A size that is no length of the loop or its data, and so most likely a radius.
pub const UNKNOWN_RADIUS: i64 = UNKNOWN_INNER_LENGTH.isqrt() - 1;
/// The operations of a recursion for each element that it is given: a few at each of its levels.
pub const RECURSION_WORK: i64 = 32;
/// The cycles of any recursive call, whose true cost depends on values that are not known.
pub const RECURSIVE_CYCLES: f64 = 1e6;
/// The operations that an elementary function counts for, which is about the length of a recipe.
pub const ELEMENTARY_WORK: usize = 30;

// The processor. These hold within a factor of two on the x86-64 and ARM cores of the last decade.

/// The iterations that it overlaps by itself, when each is one long chain.
pub const OVERLAPPED_ITERATIONS: f64 = 2.0;
/// A loop takes so many times the latency of its chain. Any delay to a chain is lost for good, so a
/// loop with just enough accumulators to fill the units runs a tenth or more below their peak.
pub const CHAIN_SLACK: f64 = 1.6;
/// So many cycles of waiting hide behind other work. Of any more, this share still adds to it.
pub const HIDDEN_LATENCY: f64 = 12.0;
pub const UNHIDDEN_SHARE: f64 = 0.5;
/// The operations that it can hold while they wait, which bounds that overlap.
pub const REORDER_WINDOW: f64 = 128.0;
/// What logic on AVX-512's masks adds to a chain. The `and` of two comparisons becomes one under the
/// mask of the other, so they run in turn, and each passes slowly to the mask registers.
pub const MASK_LOGIC_LATENCY: f64 = 12.0;
/// The vector operations that it starts in a cycle.
pub const ISSUED_PER_CYCLE: f64 = 3.0;
/// Straight-line code of so many vector operations is reordered. Less fits in the processor's queues,
/// and more would take long to order.
pub const INTERLEAVED_RUN: std::ops::Range<usize> = 48..512;
/// The registers that reordering leaves to constants.
pub const SPARE_REGISTERS: usize = 6;
/// The bytes of a cache line.
pub const LINE_BYTES: i64 = 64;
/// Addresses that differ by a multiple of this fall in the same set of the nearest cache.
pub const PAGE_BYTES: i64 = 4096;
/// So many rows stay in the nearest cache even if they all fall in one set.
pub const CACHE_WAYS: i64 = 8;
/// The bytes of each cache that one loop nest can count on, and the cycles that it waits for each
/// line that it streams from beyond that cache.
pub const CACHES: [(f64, f64); 3] = [(32_768.0, 0.5), (524_288.0, 2.0), (8_388_608.0, 6.0)];
/// The prefetcher finds a run of so many bytes. A line of a shorter run waits so many times as long.
pub const STREAMED_BYTES: f64 = 1024.0;
pub const SHORT_RUN_PENALTY: f64 = 3.0;
/// Up to this stride, whole vectors and shuffles beat a gather.
pub const WIDEST_SHUFFLED: i64 = 8;
/// Up to this many lanes, single loads beat a gather.
pub const MOST_LISTED_LANES: usize = 8;

// Vectors and register tiles.

/// A tile with more code must be this much cheaper to win.
pub const TILE_MARGIN: f64 = 0.95;
/// Rows side by side crowd the cache, so they must save more than the overhead of their loops.
pub const ROWS_MARGIN: f64 = 0.8;
/// No tile gains more than the latency of an operation times the units that do it.
pub const MOST_TILE_GAIN: f64 = 8.0;
/// From so many operations on, straight-line code has chains that a second copy could hide.
pub const LONG_BODY: usize = 48;
/// With so few statements, a loop's own instructions are worth saving.
pub const SHORT_BODY: usize = 8;
/// How many terms, each a vector after the last, a sliding reduction takes together.
pub const SLIDING_DEPTH: i64 = 4;
/// Rows of so many vectors lose little to a ragged end, and may share loads in a tile of rows.
pub const LONG_ROW_VECTORS: i64 = 4;
/// If no loop in an iteration is longer, each lane had better take an iteration.
pub const SHORT_ROW: i64 = 16;
/// The same if each row goes through many dot products. Adding up a vector costs as much as four
/// steps along one.
pub const SHORT_DOTTED_ROW: i64 = 4 * SHORT_ROW;
/// The most statements that get a second version for short rows.
pub const MOST_DOUBLED: usize = 200;
/// The most elements in a row that is transposed for a call, whose cache is not costed.
pub const LONGEST_PASSED_ROW: i64 = 64;
/// An element of at most this many operations may be written once for each lane, to be transposed.
pub const LIGHT_ELEMENT: usize = 24;

// Unrolling and inlining.

/// The most operations that a tile unrolls into straight-line code. LLVM's time grows faster.
pub const UNROLLING_BUDGET: usize = 1400;
/// No schedule unrolls or inlines more than this, which would take LLVM minutes.
pub const LARGEST_UNROLLED: usize = 4 * UNROLLING_BUDGET;
/// The budget in what seldom runs.
pub const RARE_UNROLLING_BUDGET: usize = 200;
/// The budget there for a loop with branches that unrolling would not decide. Each is several
/// blocks of code, and costs more than the loop around it does.
pub const BRANCHING_UNROLLING_BUDGET: usize = RARE_UNROLLING_BUDGET / 4;
/// An array of at most this many elements may live in registers, of which AVX-512 has as many.
pub const MOST_IN_REGISTERS: usize = 32;
/// On one lane a longer loop stays a loop, which may be vectorised.
pub const MOST_UNROLLED_ALONE: i64 = 8;
/// In a register tile so many terms are unrolled, as its copies may then share their loads.
pub const MOST_UNROLLED_TERMS: i64 = 16;
/// A stencil of so many terms is regrouped, which is a square of seven.
pub const MOST_REGROUPED_TERMS: i64 = 49;
/// A window along the lanes goes by blocks of so many terms, which is the root of a vector's lanes.
pub const SLIDING_BLOCK: usize = 4;
/// Of a longer or a dynamic axis of a nested sum, so many are. The usual windows, of 3 and 5, are then
/// one group.
pub const UNROLLED_GROUP: i64 = 5;
/// From so many copies of a tile on, they share enough loads across such a group to pay for it.
pub const JAMMED_COPIES: usize = 4;
/// On one lane, a callee that weighs more keeps its own function.
pub const LIGHT_CALLEE: usize = 64;
/// The cost of a callee with more statements is mostly guesses at the lengths of nested loops.
pub const LARGE_CALLEE: usize = 2000;
/// The optimiser inlines a callee of at most this many statements, which is about a call's worth.
pub const SMALL_CALLEE: usize = 24;
/// The same for one that updates an array, which inside its caller may stay in registers.
pub const UPDATING_CALLEE: usize = 400;

// Recursions.

/// Fewer sibling calls than this fill too little of a vector to repay a batch.
pub const FEWEST_BATCHED: usize = 4;
/// The most loops that the unfolded levels of a recursion may leave unfused, as each is compiled.
pub const MOST_UNFOLDED_LOOPS: usize = 40;
// Loops that scatter.

/// So many steps of a short loop of updates make one round, which hides its counter and its branch.
pub const UNROLLED_UPDATES: i64 = 8;
/// With fewer steps, the code of such a round is not repaid.
pub const SHORTEST_SCATTER: i64 = 8 * UNROLLED_UPDATES;
/// A block with a private tally has so many steps for each bin, to repay clearing and summing that,
/// and at least so many in all, to repay a thread.
pub const TALLIED_PER_BIN: i64 = 64;
pub const LEAST_TALLIED: i64 = 128 << 10;
/// So many private tallies are enough to share among any number of threads.
pub const MOST_TALLIES: i64 = 256;
/// A larger tally fits no cache, and its blocks might count beyond 32 bits.
pub const MOST_PRIVATE_BINS: i64 = 1 << 20;

// Borders.

/// The most times that a loop is cut at a test of its index. Each cut may double the code.
pub const MOST_CUTS: u32 = 4;
/// A piece with less than this share of its loop, and at most so many iterations, is a border.
pub const BORDER_SHARE: f64 = 0.125;
pub const LONGEST_BORDER: f64 = 64.0;
/// A loop with borders is likely several times its guessed length, while they are no wider.
pub const DYNAMIC_BORDER_WEIGHT: f64 = 0.25;
/// The most statements in a loop whose borders take whole vectors. Each border then has them all.
pub const MOST_WIDENED: usize = 100;
/// A shorter loop is nearly all border, and gets no second body for its interior.
pub const SHORTEST_WITH_INTERIOR: i64 = 32;
/// The most statements that get such a body, and the most bounds that its test may have.
pub const INTERIOR_BUDGET: usize = 900;
pub const MOST_INTERIOR_BOUNDS: usize = 4;

/// The most statements in a sweep whose borders are peeled, which makes three copies of them.
pub const PEELING_BUDGET: usize = 300;
/// From so many reads of each element on, a padded copy costs less than testing at each read.
pub const FEWEST_PADDED_READS: i64 = 8;
/// From so many windows over each inner sum on, storing that beats sharing it within a tile.
pub const FEWEST_SHARING_WINDOWS: i64 = 5;

// Loops in order.

/// So many chains of a few operations each keep the processor's units busy.
pub const MOST_SKEWED_ROWS: i64 = 6;
/// The most statements in the steps that run side by side, which the processor must hold at once.
pub const SKEWING_BUDGET: usize = 160;
/// What is computed ahead for so many rounds stays in the nearest cache.
pub const SPLIT_BLOCK: usize = 512;
/// Splitting a loop must save this much, as a short one only pays for it.
pub const SPLIT_MARGIN: f64 = 0.8;
/// A loop that scatters gains more than the model sees. With its subscripts known early, more of its
/// misses overlap. And LLVM turns a scalar select that feeds an address into a branch on data.
pub const SCATTER_SPLIT_MARGIN: f64 = 1.5;

// Threads.

/// Less work than this, in cycles, takes less time than waking another thread does.
pub const WORTH_THREADS: i64 = 20_000;
/// With this many pieces, a threaded loop leaves no thread for the loops inside it.
pub const ENOUGH_PIECES: i64 = 16;
/// A threaded sum of heavy terms has blocks of so many tiles, or there would be too few to share.
pub const HEAVY_BLOCK_TILES: i64 = 16;
/// The block of a threaded scan. Up to twice this, one pass on one thread is the faster.
pub const SCAN_BLOCK: i64 = 64 << 10;
/// The terms in each lane of a block that is searched for its best. Such lanes are slow to join, and
/// there is no rounding to limit. The number of a step must fit in 16 bits.
pub const SELECTION_BLOCK: i64 = 4 << 10;
/// The steps in a block of a threaded loop that appends. Fewer would not repay a thread.
pub const APPENDED_BLOCK: i64 = 16 << 10;

// Caches.

/// Packing and strips win unless they cost this much more. The model sees only part of their gain.
pub const BLOCKING_MARGIN: f64 = 1.1;
/// The same for a dynamic size. The guess fits the caches, where blocking loses a little, but the
/// true size may not, and the plain nest then loses several times over.
pub const DYNAMIC_BLOCKING_MARGIN: f64 = 1.5;
/// Every register tile divides so many rows. Fewer are not worth a strip or a packed copy.
pub const FEWEST_ROWS: i64 = 24;
/// A contiguous operand of at most this many bytes is as good as its panels.
pub const SMALL_OPERAND_BYTES: i64 = 16 << 10;
/// A strip has about this many bytes, to leave half of the nearest cache to its reader.
pub const STRIP_BYTES: i64 = 16 << 10;
/// The strips of so many stages in a row fill half of the second cache. The time to plan such a
/// chain also grows with the square of its length.
pub const MOST_CHAINED_STAGES: usize = 16;
/// A smaller array stays in the cache when it is stored whole.
pub const LARGE_STAGE_BYTES: i64 = 128 << 10;
/// So many time steps of a large stencil go through the cache together, which leaves little traffic.
pub const TIME_TILE: i64 = 4;
/// The most statements in such a step. A dynamic grid may turn out small, and so gets less code.
pub const LARGEST_TIME_STEP: usize = 400;
pub const LARGEST_DYNAMIC_TIME_STEP: usize = 100;
/// Each strip moves a whole band, which must not have more rows than this for each that is read.
pub const SPARSEST_BAND: i64 = 16;
/// The width of a band of columns: a few whole cache lines.
pub const BAND_BYTES: i64 = 256;
/// With so few rows, a band of half that width fits in the nearest cache.
pub const SHORT_BAND_ROWS: i64 = 128;
/// How far apart in their pages two buffers lie that are read and written in step.
pub const STAGGER_BYTES: i64 = 768;
/// An array of fewer elements is in the cache already, and is not prefetched.
pub const PREFETCHED_ELEMENTS: i64 = 64 << 10;
/// A longer row would be out of the nearest caches again before its turn.
pub const LONGEST_PREFETCHED_ROW: i64 = 4 << 10;
/// So many bytes ahead of a tile, a line arrives from memory in time.
pub const PREFETCH_DISTANCE: i64 = 512;
/// More bytes than these, asked for at once, are waited for after all.
pub const MOST_PREFETCHED_BYTES: usize = 2 << 10;

/// Columns of fewer bytes in all do as well as they are: in the nearest cache, or in the next one if
/// a vector is a whole line.
pub fn least_banded_bytes(vector_bytes: usize) -> i64 {
    if vector_bytes as i64 >= LINE_BYTES { 1 << 20 } else { 64 << 10 }
}

// Memory.

/// The bytes of the machine's stack that a function may use for small arrays, and one of them may.
pub const STACK_BUDGET: usize = 16 << 10;
pub const LARGEST_ON_STACK: u64 = 8 << 10;
/// A table of at most so many elements is computed by the compiler, in at most so many steps.
pub const LARGEST_CONSTANT: i64 = 1024;
pub const CONSTANT_FUEL: usize = 200_000;
/// A table may be this many times larger than an array of data, which is then the lesser traffic.
pub const TABLE_GROWTH: i64 = 4;

// Code generation. These count statements of the loop IR.

/// If the loops in one block have more, each gets a function. LLVM's time is linear up to here.
/// In a module with more, so does the filling of each table.
pub const MOST_KEPT_TOGETHER: usize = 6000;
/// A smaller loop is no more code than its call would be.
pub const SMALLEST_OUTLINED: usize = 32;
/// So many take LLVM about a tenth of a second, which dwarfs the cost of one more module.
pub const PART_STATEMENTS: usize = 4000;
/// A callee of so many runs for about a hundred cycles, so what LLVM saves across its call counts.
pub const LARGEST_COPIED: usize = 256;

// Fusion.

/// Fusing a view copies its body into every use, so a larger body is stored instead.
pub const LARGEST_VIEW: usize = 48;
/// From so many terms on, a sum is worth a register tile.
pub const LONG_SUM: i64 = 8;
/// The most operations that a reader may repeat for one element, to save storing it.
pub const RECOMPUTING_BUDGET: i64 = 48;
/// A vector unit does about so many operations on an element while one of its bytes comes from the
/// last cache.
pub const OPERATIONS_PER_BYTE: i64 = 2;
/// The most results of sibling maps that join, and their statements. More would crowd the registers.
pub const MOST_JOINED_MAPS: usize = 4;
pub const MOST_JOINED_STATEMENTS: usize = 100;
/// Copying an element across the diagonal takes about as long as half of so many terms in vectors.
pub const FEWEST_MIRRORED_TERMS: i64 = 128;
/// With fewer rows, the tiles on the diagonal cover most of the other triangle too.
pub const FEWEST_MIRRORED_ROWS: i64 = 128;
/// An array of fewer elements stays in the cache, so storing it costs little.
pub const LARGE_RECOMPUTED: i64 = 16 << 10;
