//! `routefleet mcp`: a Model Context Protocol server, through which an assistant analyses labs.
//!
//! | module | job |
//! |---|---|
//! | `tools` | the tools, each of which stands for one command of this program |
//! | `invocation` | runs that command as a child process, so that a long one can be ended |
//! | `shorten` | cuts its output down to what a model can read |

mod invocation;
mod shorten;
mod tools;

use clap::Args;
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation, ListToolsResult,
    PaginatedRequestParams, ServerCapabilities, ServerConfig,
};
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};
use routefleet_controller::Error;
use tokio::sync::Semaphore;

use self::invocation::Program;
use self::tools::Definition;
use crate::client;
use crate::globals::{Globals, Verdict};

/// Further calls wait their turn, since a simulation may take all the cores and much memory.
const MAX_CALLS_AT_ONCE: usize = 2;

const INSTRUCTIONS: &str = "\
routefleet runs routing labs, and proves that their routing converges. `validate`, `simulate` and `sweep` take a lab as a \
file or as text, and run it in a simulator of their own. The other tools look at a lab that the user has started with \
`routefleet up`. A small lab is `links: [[A, B], [B, C, 5]]`, where the third item is a cost; `protocol` may be link-state, \
distance-vector, ospf or bgp. Steps are lines such as `link fail A B`, `router kill C`, `link set A B --cost 3`, \
`expect reachable A C`, `why A C`, `ping --all` and `routes A`.";

#[derive(Args)]
pub(crate) struct McpArgs {
    /// Also offer the tools that change a running lab
    #[arg(long)]
    allow_changes: bool,
}

struct Server {
    tools: Vec<Definition>,
    program: Program,
    turns: Semaphore,
}

impl Server {
    async fn call(&self, request: CallToolRequestParams) -> Result<CallToolResult, ErrorData> {
        let Some(definition) = self
            .tools
            .iter()
            .find(|definition| definition.tool.name == request.name)
        else {
            let cause = format!(
                "there is no tool `{}`; only `routefleet mcp --allow-changes` has those that change a lab",
                request.name
            );
            return Err(ErrorData::invalid_params(cause, None));
        };
        let _turn = self.turns.acquire().await;
        let answer = match (definition.prepare)(request.arguments.unwrap_or_default()) {
            Ok(invocation) => self.program.run(invocation).await,
            Err(error) => Err(error),
        };
        let content = |text: &str| vec![ContentBlock::text(shorten::shorten(text))];
        Ok(match answer {
            Ok(text) => CallToolResult::success(content(&text)),
            Err(error) => CallToolResult::error(content(&error.to_string())),
        })
    }
}

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("routefleet", env!("CARGO_PKG_VERSION")))
            .with_instructions(INSTRUCTIONS)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        let tools = self.tools.iter().map(|definition| definition.tool.clone());
        Ok(ListToolsResult::with_all_items(tools.collect()))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        tokio::select! {
            result = self.call(request) => result.map(CallToolResponse::Complete),
            () = context.ct.cancelled() => Err(ErrorData::internal_error("the call was cancelled", None)),
        }
    }
}

/// Serves one client on the standard input and output, until it hangs up.
pub(crate) fn mcp(args: &McpArgs, globals: &Globals) -> Verdict {
    let server = Server {
        tools: tools::definitions(args.allow_changes),
        program: Program::new(globals)?,
        turns: Semaphore::new(MAX_CALLS_AT_ONCE),
    };
    let runtime = client::runtime()?;
    let outcome = runtime.block_on(async {
        let running = server
            .serve(rmcp::transport::stdio())
            .await
            .map_err(Error::cannot("start a session with the client"))?;
        running
            .waiting()
            .await
            .map_err(Error::cannot("serve the client"))?;
        Ok(true)
    });
    // A read of the standard input cannot be cancelled, so it is not waited for.
    runtime.shutdown_background();
    outcome
}
