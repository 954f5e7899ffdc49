-- Copy this file to ~/.config/nvim/plugin/. It needs Neovim 0.7 or later, and lszc on PATH.

vim.cmd("autocmd BufRead,BufNewFile *.lsz setlocal filetype=lsz")

local client

vim.api.nvim_create_autocmd("FileType", {
  pattern = "lsz",
  callback = function(event)
    vim.bo[event.buf].commentstring = "-- %s"
    local server = { name = "lszc", cmd = { "lszc", "lsp" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(server)
    else
      client = client or vim.lsp.start_client(server)
      vim.lsp.buf_attach_client(event.buf, client)
    end
    if type(vim.lsp.inlay_hint) == "table" then
      vim.lsp.inlay_hint.enable(true, { bufnr = event.buf })
    end
  end,
})
