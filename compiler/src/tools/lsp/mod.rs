//! `lszc lsp`: the language server.
//!
//! It keeps only the documents' texts, and checks afresh for each answer, so no answer is ever
//! stale. Diagnostics run only when no message is waiting, so a burst of typing is checked once.

mod diagnostics;
mod editing;
mod positions;
mod reading;
mod references;
mod workspace;

use super::{Result, Verdict, files};
use clap::Args;
use diagnostics::Imports;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use positions::Encoding;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use workspace::Workspace;

const PUBLISH: &str = "textDocument/publishDiagnostics";

#[derive(Args)]
pub struct Options {
    /// Look for imported modules in this folder too; may be repeated
    #[arg(short = 'I', value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// Some clients pass this; there is no other transport
    #[arg(long, hide = true)]
    stdio: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

struct Server {
    connection: Connection,
    phase: Phase,
    workspace: Workspace,
    /// The open documents whose published diagnostics still hold.
    checked: BTreeMap<String, Imports>,
}

pub(super) fn run(options: &Options) -> Result<Verdict> {
    let (connection, threads) = Connection::stdio();
    let mut workspace = Workspace::default();
    workspace.import_folders.clone_from(&options.folders);
    let server = Server { connection, phase: Phase::Starting, workspace, checked: BTreeMap::new() };
    let last_phase = server.serve();
    threads.join().map_err(|error| format!("cannot talk to the editor: {error}"))?;
    Ok(Verdict::of(last_phase == Phase::ShutDown))
}

impl Server {
    fn serve(mut self) -> Phase {
        loop {
            let message = match self.connection.receiver.try_recv() {
                Ok(message) => Some(message),
                Err(_) if self.check_one() => continue,
                Err(_) => self.connection.receiver.recv().ok(),
            };
            match message {
                None => return self.phase,
                Some(Message::Notification(note)) if note.method == "exit" => return self.phase,
                Some(Message::Notification(note)) => drop(self.notice(&note.method, &note.params)),
                Some(Message::Request(request)) => {
                    let response = self.answer(request);
                    self.send(response);
                }
                Some(Message::Response(_)) => {}
            }
        }
    }

    /// Sends a message. If the editor has disconnected, the next read finds that out.
    fn send(&self, message: impl Into<Message>) {
        let _ = self.connection.sender.send(message.into());
    }

    /// Publishes the diagnostics of one document that needs it, and tells whether there was one.
    fn check_one(&mut self) -> bool {
        let mut open = self.workspace.documents.values();
        let Some(document) = open.find(|open| !self.checked.contains_key(&open.uri)) else {
            return false;
        };
        let send = |params| self.send(Notification::new(PUBLISH.to_owned(), params));
        let check = || diagnostics::check(&self.workspace, document, send);
        let imports = catch_unwind(AssertUnwindSafe(check)).unwrap_or(Imports::Unknown);
        self.checked.insert(document.uri.clone(), imports);
        true
    }

    fn notice(&mut self, method: &str, params: &Value) -> Option<()> {
        let uri = params["textDocument"]["uri"].as_str();
        match method {
            _ if self.phase != Phase::Running => return None,
            "textDocument/didOpen" => self.workspace.open(&params["textDocument"]),
            "textDocument/didChange" => self.workspace.change(params),
            "textDocument/didClose" => {
                self.workspace.documents.remove(uri?);
                let cleared = json!({ "uri": uri, "diagnostics": [] });
                self.send(Notification::new(PUBLISH.to_owned(), cleared));
                Some(())
            }
            // Files may have changed outside the editor.
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.checked.clear();
                None
            }
            _ => return None,
        };
        let changed = files::real(&positions::path_of(uri?));
        self.checked.remove(uri?);
        self.checked
            .retain(|_, it| matches!(it, Imports::Known(paths) if !paths.contains(&changed)));
        Some(())
    }

    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        let refuse = |code: ErrorCode, why: String| Response::new_err(id.clone(), code as i32, why);
        let handler = match (self.phase, &*method) {
            (Phase::Starting, "initialize") => {
                return Response::new_ok(id.clone(), self.initialize(&params));
            }
            (Phase::Starting, _) => {
                return refuse(ErrorCode::ServerNotInitialized, "`initialize` comes first".into());
            }
            (Phase::ShutDown, _) => {
                return refuse(ErrorCode::InvalidRequest, "the server has shut down".into());
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                self.workspace.documents.clear();
                return Response::new_ok(id.clone(), Value::Null);
            }
            (_, "textDocument/hover") => reading::hover,
            (_, "textDocument/definition") => reading::definition,
            (_, "textDocument/documentSymbol") => reading::outline,
            (_, "textDocument/inlayHint") => reading::inlay_hints,
            (_, "textDocument/references") => references::references,
            (_, "textDocument/documentHighlight") => references::highlights,
            (_, "textDocument/prepareRename") => references::prepare_rename,
            (_, "textDocument/rename") => references::rename,
            (_, "textDocument/completion") => editing::complete,
            (_, "textDocument/formatting") => editing::format,
            (_, "textDocument/codeAction") => editing::code_actions,
            _ => return refuse(ErrorCode::MethodNotFound, format!("`{method}` is not supported")),
        };
        // A panic in one request must not end the server.
        match catch_unwind(AssertUnwindSafe(|| handler(&self.workspace, &params))) {
            Ok(Ok(result)) => Response::new_ok(id.clone(), result),
            Ok(Err(why)) => refuse(ErrorCode::RequestFailed, why),
            Err(_) => refuse(ErrorCode::InternalError, "this is a bug in lszc".into()),
        }
    }

    fn initialize(&mut self, params: &Value) -> Value {
        const INCREMENTAL: u8 = 2;
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let (workspace, client) = (&mut self.workspace, &params["capabilities"]);
        let offered = list(&client["general"]["positionEncodings"]);
        let encoding = offered.iter().find_map(|name| Encoding::named(name.as_str()?));
        workspace.encoding = encoding.unwrap_or_default();
        workspace.has_symbol_trees =
            client["textDocument"]["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true;
        let folders = list(&params["workspaceFolders"]);
        let roots = folders.iter().map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        workspace.roots = roots.filter_map(Value::as_str).map(positions::path_of).collect();
        workspace.roots.dedup();
        self.phase = Phase::Running;
        json!({
            "serverInfo": { "name": "lszc", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": workspace.encoding.name(),
                "textDocumentSync": { "openClose": true, "change": INCREMENTAL, "save": true },
                "hoverProvider": true,
                "definitionProvider": true,
                "documentSymbolProvider": true,
                "inlayHintProvider": true,
                "referencesProvider": true,
                "documentHighlightProvider": true,
                "renameProvider": { "prepareProvider": true },
                "completionProvider": { "triggerCharacters": ["."] },
                "documentFormattingProvider": true,
                "codeActionProvider": { "codeActionKinds": [editing::ACTION_KIND] },
            },
        })
    }
}
