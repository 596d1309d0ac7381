package attach

import "github.com/hcappliance/hcappliance/internal/host/netport"

// attached reports whether every port that is named has the classifiers. It fails if one does not exist.
func attached(names ...string) (bool, error) {
	all := true
	for _, name := range names {
		if name == "" {
			continue
		}
		port, err := netport.Inspect(name)
		if err != nil {
			return false, err
		}
		all = all && port.Attached()
	}
	return all, nil
}
