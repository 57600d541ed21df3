package control

import "context"

var changeSecretMethod = define("change secret", func(ctx context.Context, s *session, _ none) (string, error) {
	return s.node.(interface {
		ChangeSecret(context.Context) (string, error)
	}).ChangeSecret(ctx)
})

// ChangeSecret calls [freshet.Node.ChangeSecret].
func (c Client) ChangeSecret(ctx context.Context) (invite string, err error) {
	return changeSecretMethod.call(ctx, c, none{}, sinks{})
}
