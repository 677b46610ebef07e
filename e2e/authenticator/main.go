// Authenticator plays an authenticator app in the demo: it reads a TOTP secret
// from standard input, and prints a code.
package main

import (
	"flag"
	"fmt"
	"log"
	"time"

	"github.com/pquerna/otp/totp"
)

func main() {
	ahead := flag.Duration("ahead", 0, "print the code for this much later, since each code works once")
	flag.Parse()
	var secret string
	if _, err := fmt.Scan(&secret); err != nil {
		log.Fatalf("read the secret from standard input: %v", err)
	}
	code, err := totp.GenerateCode(secret, time.Now().Add(*ahead))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(code)
}
