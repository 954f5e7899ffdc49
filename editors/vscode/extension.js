// Starts `lszc lsp`, which does all the rest.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const settings = vscode.workspace.getConfiguration("lsz");
  const folders = settings.get("importFolders").flatMap((folder) => ["-I", folder]);
  const server = { command: settings.get("compiler"), args: ["lsp", ...folders] };
  client = new LanguageClient("lsz", "lsz", server, {
    documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "lsz" })),
    synchronize: { fileEvents: vscode.workspace.createFileSystemWatcher("**/*.lsz") },
  });
  return client.start();
};

exports.deactivate = () => client?.stop();
