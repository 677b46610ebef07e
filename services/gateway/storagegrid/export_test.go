package storagegrid

// Routes returns each route as "METHOD PATH", without its root.
func Routes() (all []string) {
	for _, route := range routes() {
		all = append(all, route.method+" "+route.path)
	}
	return all
}
