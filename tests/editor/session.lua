-- Uses `lszc lsp` from Neovim, in an empty folder. Neovim counts columns in bytes and converts them
-- itself, so the letters of two, three and four bytes below put our positions to the test.

local ENCODING, PATIENCE = "utf-16", 120000

local function same(actual, expected)
  if not vim.deep_equal(actual, expected) then
    error("expected " .. vim.inspect(expected) .. ", got " .. vim.inspect(actual), 2)
  end
end

local function has(text, part)
  if not (text or ""):find(part, 1, true) then
    error("no " .. vim.inspect(part) .. " in " .. vim.inspect(text), 2)
  end
end

local function lines()
  return vim.api.nvim_buf_get_lines(0, 0, -1, true)
end

local function open(name, text)
  vim.fn.writefile(text, name)
  vim.cmd("edit " .. vim.fn.fnameescape(name))
  local clients = vim.lsp.get_clients or vim.lsp.get_active_clients
  assert(vim.wait(PATIENCE, function()
    return clients()[1] and clients()[1].initialized
  end))
end

-- Moves to the start of the last `part` in a line.
local function go(line, part)
  vim.api.nvim_win_set_cursor(0, { line, assert(lines()[line]:match(".*()" .. vim.pesc(part))) - 1 })
end

local function type_over(line, old, new)
  go(line, old)
  local column = vim.api.nvim_win_get_cursor(0)[2]
  vim.api.nvim_buf_set_text(0, line - 1, column, line - 1, column + #old, { new })
end

-- Gives the result, and the message of an error.
local function ask(method, extra)
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, ENCODING), extra or {})
  local _, answer = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, PATIENCE)))
  return answer.result, (answer.error or answer.err or {}).message
end

local function hover(line, part)
  go(line, part)
  return ask("hover").contents.value
end

local function errors_become(expected)
  local function errors()
    return vim.tbl_map(function(error)
      return error.code .. " " .. (lines()[error.lnum + 1] or ""):sub(error.col + 1, error.end_col)
    end, vim.diagnostic.get(0))
  end
  vim.wait(PATIENCE, function()
    return vim.deep_equal(errors(), expected)
  end)
  same(errors(), expected)
end

local function field(name, list)
  return vim.tbl_map(function(item)
    return item[name]
  end, list)
end

local function rename(line, part, name)
  go(line, part)
  local edit, refusal = ask("rename", { newName = name })
  if edit then
    vim.lsp.util.apply_workspace_edit(edit, ENCODING)
  end
  return refusal
end

local ALL = { start = { line = 0, character = 0 }, ["end"] = { line = 999, character = 0 } }
local cases = {}

function cases.diagnostics_follow_the_typing()
  open("a b é.lsz", { "let 𝒙é名 = 1", 'let y = ("𝒙", 𝒙é名, oops)' })
  errors_become({ "lsz::unbound oops" })
  type_over(2, "oops", "dot [𝒙é名] [1, 2]")
  errors_become({ "lsz::size_mismatch [1, 2]" })
  type_over(1, "1", "(1 +")
  errors_become({ "lsz::syntax +" })
  type_over(1, "+", "+ 2)")
  type_over(2, ", 2", "")
  errors_become({})
end

function cases.an_unsaved_module_reaches_its_importer()
  open("inner.lsz", { "let one = 1" })
  open("outer.lsz", { "import inner", "let two = one + uno" })
  errors_become({ "lsz::unbound uno" })
  vim.cmd("buffer inner.lsz")
  type_over(1, "one = 1", "uno = 1 let one = )")
  vim.cmd("buffer outer.lsz")
  errors_become({ "lsz::syntax inner" })
  has(vim.diagnostic.get(0)[1].message, "inner.lsz:1:23")
end

function cases.hover_has_the_sizes_of_that_use()
  open("hover.lsz", {
    "--| Twice as long.",
    "let 𝒅ouble x = x ++ x",
    "let f (名 : [k]f32) = (𝒅ouble [1u8, 2], 𝒅ouble (𝒅ouble 名), window <3> [1, 2, 3, 4i8])",
    "let g (v : [m]f64) = let w = 𝒅ouble v in (sum w +",
  })
  has(hover(3, "𝒅ouble ["), "𝒅ouble : [2]u8 -> [4]u8")
  has(hover(3, "𝒅ouble ("), "𝒅ouble : [2*k]f32 -> [4*k]f32")
  has(hover(3, "𝒅ouble 名"), "val 𝒅ouble : [n]'a -> [2*n]'a\n```\n\nTwice as long.")
  has(hover(3, "名)"), "名 : [k]f32")
  has(hover(3, "window"), "[4]i8 -> [2][3]i8")
  has(hover(4, "w +"), "w : [2*m]f64")
end

function cases.hints_and_the_action_give_the_val()
  open("val.lsz", { "--| Doc.", "let é k x =", "  let 𝒘 = window x in", "  map (dot k) 𝒘" })
  local hints = ask("inlayHint", { range = ALL })
  has(hints[1].label, "val é : [n]'a -> ")
  same({ #hints, hints[2].position }, { 2, { line = 2, character = 8 } })
  has(hints[2].label, "][n]'a")
  vim.lsp.util.apply_workspace_edit(ask("codeAction", { range = ALL, context = { diagnostics = {} } })[1].edit, ENCODING)
  same(vim.list_slice(lines(), 1, 3), { "--| Doc.", hints[1].label, "let é k x =" })
  same(ask("codeAction", { range = ALL, context = { diagnostics = {} } }), {})
  has(hover(5, "map"), "[n]'a")
end

function cases.definition_reaches_the_library()
  open("jump.lsz", { "import linalg", 'let f 𝒂 b = ("é", linalg.matmul 𝒂 b)' })
  local function jump(line, part)
    go(line, part)
    vim.lsp.util.jump_to_location(ask("definition"), ENCODING)
    return vim.api.nvim_get_current_line():sub(vim.api.nvim_win_get_cursor(0)[2] + 1)
  end
  has(jump(2, "b)"), 'b = ("é"')
  same(jump(2, "matmul"):sub(1, 7), "matmul ")
  has(vim.api.nvim_buf_get_name(0), "linalg.lsz")
  -- The server understands its own library, private names and all.
  has(ask("hover").contents.value, "val matmul : ")
  same(vim.diagnostic.get(0), {})
  has(select(2, ask("rename", { newName = "product" })), "standard library")
end

function cases.references_and_rename_cross_files()
  vim.fn.writefile({ "import shapes", 'let a = ("𝒙", shapes.größe 1, größe 2)', "let b größe = größe" }, "user.lsz")
  open("shapes.lsz", { "val größe : int -> int", "let größe x = x", "let other y = größe y" })
  go(3, "größe")
  same(#ask("references", { context = { includeDeclaration = true } }), 5)
  same(#ask("references", { context = { includeDeclaration = false } }), 4)
  has(rename(3, "größe", "y"), "would clash")
  has(rename(3, "größe", "let"), "is not a name")
  same(rename(3, "größe", "名"), nil)
  same(lines(), { "val 名 : int -> int", "let 名 x = x", "let other y = 名 y" })
  vim.cmd("buffer user.lsz")
  same(lines(), { "import shapes", 'let a = ("𝒙", shapes.名 1, 名 2)', "let b größe = größe" })
end

function cases.rename_knows_sizes_and_what_it_must_not_touch()
  open("sizes.lsz", { "val f : [n]'a -> int", "let f x = n + length (x : [n]'a)", "let g = f (" })
  same(rename(2, "n +", "count"), nil)
  same(rename(1, "'a", "'item"), nil)
  same(vim.list_slice(lines(), 1, 2), { "val f : [count]'item -> int", "let f x = count + length (x : [count]'item)" })
  has(rename(2, "length", "len"), "standard library")
  has(rename(1, "f :", "h"), "sizes.lsz:3:9")
end

function cases.completion_works_in_a_half_written_line()
  open("complete.lsz", {
    "import stats",
    "let f (größe : [n]f32) = let inner = 1 in (if gr  ",
    "let later = stats.  ",
    "import sig -- a comment",
  })
  local function offers(line, part)
    go(line, part)
    local items = ask("completion")
    return " " .. table.concat(field("label", items), " ") .. " ", items
  end
  local names, items = offers(2, "  ")
  same({ items[1].label, items[2].label, items[2].detail }, { "inner", "größe", "[n]f32" })
  has(names, " window ")
  same(names:find(" later "), nil)
  has(offers(3, "  "), " mean ")
  same(offers(3, "  "):find(" window "), nil)
  has(offers(4, " -- "), " signal ")
  same(offers(4, "comment"), "  ")
end

function cases.outline_and_formatting()
  open("outline.lsz", { "type é=int", "let size n = 2", "entry 𝒇 ( x:é )=x -- 名", "let broken = (" })
  same(field("name", ask("documentSymbol")), { "é", "n", "𝒇", "broken" })
  local options = { options = { tabSize = 2, insertSpaces = true } }
  same(ask("formatting", options), nil)
  type_over(4, "(", "1")
  vim.lsp.util.apply_text_edits(ask("formatting", options), vim.api.nvim_get_current_buf(), ENCODING)
  same(lines(), { "type é = int", "let size n = 2", "entry 𝒇 (x : é) = x -- 名", "let broken = 1" })
  has(select(2, ask("noSuchRequest")), "not supported")
end

vim.o.hidden, vim.o.swapfile = true, false
local names, failures = vim.tbl_keys(cases), 0
table.sort(names)
for _, name in ipairs(names) do
  local is_good, why = pcall(cases[name])
  failures = failures + (is_good and 0 or 1)
  io.stdout:write(is_good and "ok " .. name or "FAILED " .. name .. ": " .. why, "\n")
end
vim.cmd(failures == 0 and "qall!" or "cquit")
