// The archive (see lists.test.ts) on the Go SDK.
//
// Usage: go-sdk-archive PORT
package main

import (
	"context"
	"log"
	"net/http"
	"os"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

func done(context.Context, *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: "Done"}}}, nil
}

func emptyPrompt(context.Context, *mcp.GetPromptRequest) (*mcp.GetPromptResult, error) {
	return &mcp.GetPromptResult{}, nil
}

func emptyPage(context.Context, *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
	return &mcp.ReadResourceResult{}, nil
}

func main() {
	// One item a page, so that some of a reader's pages are empty.
	server := mcp.NewServer(&mcp.Implementation{Name: "archive", Version: "1"}, &mcp.ServerOptions{PageSize: 1})
	for name, isReadOnly := range map[string]bool{"ledger": true, "get_ticket": false} {
		hints := &mcp.ToolAnnotations{ReadOnlyHint: isReadOnly}
		server.AddTool(&mcp.Tool{Name: name, InputSchema: map[string]any{"type": "object"}, Annotations: hints}, done)
	}
	for _, name := range []string{"open", "sealed"} {
		server.AddPrompt(&mcp.Prompt{Name: name}, emptyPrompt)
		server.AddResource(&mcp.Resource{Name: name, URI: "archive://" + name + "/index"}, emptyPage)
		server.AddResourceTemplate(&mcp.ResourceTemplate{Name: name, URITemplate: "archive://" + name + "/files/{id}"}, emptyPage)
	}

	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, &mcp.StreamableHTTPOptions{
		JSONResponse: true,
		Stateless:    true,
	})
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Args[1], handler))
}
