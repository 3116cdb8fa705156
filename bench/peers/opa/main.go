// OPA's engine behind a minimal grpc-go Check service. It is not OPA's Envoy plugin, and does less than that:
// it builds a small input by hand, and keeps no metrics and no decision log. Prints its address when it listens.
package main

import (
	"context"
	_ "embed"
	"flag"
	"fmt"
	"log"
	"net"
	"os"

	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	auth "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	types "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown/cache"
	"github.com/open-policy-agent/opa/v1/util"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
)

//go:embed policy.rego
var policy string

type service struct {
	auth.UnimplementedAuthorizationServer
	query  rego.PreparedEvalQuery
	values cache.InterQueryValueCache
}

func header(name string, value any) *core.HeaderValueOption {
	return &core.HeaderValueOption{Header: &core.HeaderValue{Key: name, Value: value.(string)}}
}

func number(value any) int32 {
	n, _ := value.(interface{ Int64() (int64, error) }).Int64()
	return int32(n)
}

func (s *service) Check(ctx context.Context, request *auth.CheckRequest) (*auth.CheckResponse, error) {
	http := request.GetAttributes().GetRequest().GetHttp()
	var body any
	if err := util.UnmarshalJSON(http.GetRawBody(), &body); err != nil {
		return nil, err
	}
	input, err := ast.InterfaceToValue(map[string]any{"headers": http.GetHeaders(), "body": body})
	if err != nil {
		return nil, err
	}
	results, err := s.query.Eval(ctx, rego.EvalParsedInput(input), rego.EvalInterQueryBuiltinValueCache(s.values))
	if err != nil {
		return nil, err
	}
	decision := results[0].Expressions[0].Value.(map[string]any)
	response := &auth.CheckResponse{Status: &status.Status{Code: number(decision["code"])}}
	if response.Status.Code == 0 {
		response.HttpResponse = &auth.CheckResponse_OkResponse{OkResponse: &auth.OkHttpResponse{
			Headers: []*core.HeaderValueOption{
				header("x-mcp-subject", decision["subject"]),
				header("x-mcp-roles", decision["roles"]),
			},
			HeadersToRemove: []string{"authorization"},
		}}
	} else {
		response.HttpResponse = &auth.CheckResponse_DeniedResponse{DeniedResponse: &auth.DeniedHttpResponse{
			Status: &types.HttpStatus{Code: types.StatusCode(number(decision["status"]))},
		}}
	}
	return response, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	dataFile := flag.String("data", "", "the data document")
	cachedTokens := flag.Int("cached-tokens", 0, "the size of OPA's cache of verified JWTs")
	flag.Parse()

	ctx := context.Background()
	store := inmem.NewFromReaderWithOpts(must(os.Open(*dataFile)), inmem.OptReturnASTValuesOnRead(true))
	query := must(rego.New(rego.Query("data.mcp.decision"), rego.Module("policy.rego", policy), rego.Store(store)).
		PrepareForEval(ctx))
	caching := `{}`
	if *cachedTokens > 0 {
		caching = fmt.Sprintf(`{"inter_query_builtin_value_cache":{"named":{"io_jwt":{"max_num_entries":%d}}}}`, *cachedTokens)
	}
	values := cache.NewInterQueryValueCache(ctx, must(cache.ParseCachingConfig([]byte(caching))))

	server := grpc.NewServer(grpc.MaxRecvMsgSize(8 << 20))
	auth.RegisterAuthorizationServer(server, &service{query: query, values: values})
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Println(listener.Addr())
	log.Fatal(server.Serve(listener))
}
