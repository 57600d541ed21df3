package node

import (
	"fmt"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
)

// parseAliases reads each LABEL=NAME.
func parseAliases(texts []string) (map[string]names.Name, error) {
	aliases := map[string]names.Name{}
	if slices.Equal(texts, []string{none}) {
		return aliases, nil
	}
	for _, text := range texts {
		label, target, found := strings.Cut(text, "=")
		label = strings.TrimSpace(label)
		ref, err := names.ParseRef(strings.TrimSpace(target))
		if !found || err != nil || !ref.IsName() || ref.Label != "" || ref.Path != "" {
			return nil, invalidf("%q is not an alias; write a label and a name, like site=k51…", text)
		}
		if err := names.CheckLabel(label); err != nil {
			return nil, invalid(err)
		}
		if other, taken := aliases[label]; taken && other != ref.Name {
			return nil, invalidf("the label %q is given to two names; keep one", label)
		}
		aliases[label] = ref.Name
	}
	return aliases, nil
}

// checkAliases refuses a label that would mean two names.
func (n *Node) checkAliases() error {
	for label := range n.aliases {
		if p, exists := n.retained.Publication(label); exists {
			if err := n.checkAlias(label, p.Name); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkAlias refuses to have a label stand for a name, which is zero if it is yet to be made.
func (n *Node) checkAlias(label string, name names.Name) error {
	if alias, ok := n.aliases[label]; ok && alias != name {
		return fmt.Errorf("the label %q is an alias of %s, and cannot be another name's too; choose another label, or %w", label, alias, mend.ImportKey)
	}
	return nil
}

// named returns the name that a label stands for here.
func (n *Node) named(label string) (names.Name, bool) {
	if p, ok := n.retained.Publication(label); ok {
		return p.Name, true
	}
	name, ok := n.aliases[label]
	return name, ok
}
