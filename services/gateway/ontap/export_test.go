package ontap

// Routes returns every route, as "METHOD PATH".
func Routes() (all []string) {
	for path, handlers := range routes() {
		for method := range handlers {
			all = append(all, method+" "+path)
		}
	}
	return all
}
