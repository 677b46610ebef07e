package client_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/countersign-io/countersign/client"
)

func Example() {
	site := startSite() // Deleting a volume needs an approval.
	defer site.stop()

	countersign, err := client.Dial(client.Config{Addresses: []string{site.addr}, CAFile: site.caFile, APIKey: site.apiKey})
	if err != nil {
		panic(err)
	}
	defer countersign.Close()

	ctx := context.Background()
	call := client.Call{
		Subject:    client.Session(site.userToken),
		Operation:  "volume delete",
		Parameters: map[string]string{"vserver": "vs0", "volume": "vol1"},
	}
	deleteVolume := func(context.Context) error {
		fmt.Println("vol1 is deleted.")
		return nil
	}

	err = countersign.Do(ctx, call, deleteVolume)
	if held, ok := errors.AsType[*client.HeldError](err); ok {
		fmt.Println(held)
		site.approve(held.Request.GetIndex()) // Another administrator, elsewhere.
		if err = countersign.Wait(ctx, call); err == nil {
			err = countersign.Do(ctx, call, deleteVolume)
		}
	}
	if err != nil {
		panic(err)
	}
	// Output:
	// The security multi-admin-verify request (index 1) requires approval.
	// vol1 is deleted.
}

func ExampleClient_Middleware() {
	site := startSite()
	defer site.stop()

	countersign, err := client.Dial(client.Config{Addresses: []string{site.addr}, CAFile: site.caFile, APIKey: site.apiKey})
	if err != nil {
		panic(err)
	}
	defer countersign.Close()

	describe := func(r *http.Request) (client.Call, error) {
		return client.Call{
			Subject:    client.Bearer(r.Header.Get("Authorization")),
			Operation:  "volume delete",
			Parameters: map[string]string{"vserver": r.PathValue("vserver"), "volume": r.PathValue("volume")},
		}, nil
	}
	deleteVolume := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	routes := http.NewServeMux()
	routes.Handle("DELETE /volumes/{vserver}/{volume}", countersign.Middleware(describe, deleteVolume))

	try := func() int {
		request, response := httptest.NewRequest(http.MethodDelete, "/volumes/vs0/vol1", nil), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+site.userToken)
		routes.ServeHTTP(response, request)
		return response.Code
	}
	fmt.Println(try())
	site.approve(1)
	fmt.Println(try(), try())
	// Output:
	// 403
	// 204 403
}
